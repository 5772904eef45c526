"""Stationary renewal traffic from stated demand."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import progress
from pipeline.demand.models import Demand
from pipeline.traces.generators.renewal import MAX_PROCESSES, merged_arrivals
from pipeline.traces.generators.workload import first_rows
from pipeline.traces.numbering import Numbering
from pipeline.traces.places import destination
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_trace


def sample_trace(
    demand: Demand, path: PathLike | None = None, *, requests: int, users: int | None = None, seed: int = 0
) -> Trace:
    """With `users`, each of them has the whole demand. Without a path, the trace ends with the process."""
    given = Fields({"requests": requests, "users": users, "seed": seed})
    requests = given.integer("requests", least=1)
    users = given.integer("users", None, least=1, most=MAX_PROCESSES // demand.table.height)
    if users and demand.table["user"].count():
        raise InputError(f"{demand.name} names its own users. Leave out --users.")
    if demand.source or not demand.column("rate").any():
        raise InputError(f"Traffic cannot be drawn from {demand.name}. State demand with a rate above 0.")
    arrivals = _arrivals(demand, requests, users or 1, np.random.default_rng(given.integer("seed")))
    with destination(path, "sampled") as local, progress("Generating", requests) as advance:
        origin = {"format": "model", "skipped": 0, "generated": {"seed": str(seed)}}
        batches = first_rows(_batches(demand, arrivals, users), requests, advance)
        return write_trace(local, batches, origin=origin)


def _arrivals(
    demand: Demand, requests: int, users: int, random: np.random.Generator
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Times, rows and users, from one renewal process for each user and row."""
    alive = np.flatnonzero(demand.column("rate") > 0)
    rows = np.tile(alive, users)

    def draw(processes: Ints, count: int, spanning: bool = False) -> Floats:
        gaps = np.empty((len(processes), count))
        for family, chosen, first, second in demand.families(rows[processes]):
            drawn = family.draw_spanning if spanning else family.draw
            gaps[chosen] = drawn(random, first.repeat(count), second.repeat(count)).reshape(-1, count)
        return gaps

    first = draw(np.arange(len(rows)), 1, spanning=True)[:, 0] * random.random(len(rows))
    for time, process in merged_arrivals(demand.column("rate")[rows], first, draw, requests):
        yield time, rows[process], process // len(alive)


def _batches(
    demand: Demand, arrivals: Iterator[tuple[Floats, Ints, Ints]], users: int | None
) -> Iterator[pl.DataFrame]:
    table = demand.table
    item_codes, items = _coded("item", table["key"])
    names = pl.int_range(users, eager=True).cast(pl.String) if users else table["user"]
    user_codes, people = _coded("user", names)
    for time, row, user in arrivals:
        batch = items.apply(pl.DataFrame({"time": time, "item": item_codes[row]}))
        if demand.sized:
            batch = batch.with_columns(size=np.ceil(demand.column("size")[row]))
        if names.count():
            batch = people.apply(batch.with_columns(user=user_codes[user if users else row]))
        yield batch


def _coded(column: str, names: pl.Series) -> tuple[Ints, Numbering]:
    """A code for each row, shared by rows of the same name, and the numbering of those codes."""
    names = names.fill_null("")
    distinct = names.unique().sort()
    return names.rank("dense").to_numpy() - 1, Numbering(column, len(distinct), distinct.gather)
