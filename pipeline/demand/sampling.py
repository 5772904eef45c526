"""Stationary renewal traffic from stated demand, a window of time at a time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import progress
from pipeline.demand.distributions.registry import DISTRIBUTIONS
from pipeline.demand.models import Demand
from pipeline.traces.store import KEY_COLUMNS, Trace
from pipeline.traces.writer import ROW_GROUP_ROWS, write_trace

MAX_STREAMS = 200_000_000
_SCRATCH = tempfile.TemporaryDirectory(prefix="pipeline-")


def sample_trace(
    demand: Demand, path: PathLike | None = None, *, requests: int, users: int | None = None, seed: int = 0
) -> Trace:
    """With `users`, each of them has the whole demand. Without a path, the trace ends with the process."""
    given = Fields({"requests": requests, "users": users})
    requests = given.integer("requests", least=1)
    users = given.integer("users", None, least=1, most=MAX_STREAMS // demand.table.height)
    if users and demand.table["user"].count():
        raise InputError(f"{demand.name} names its own users. Leave out --users.")
    if demand.source or not demand.column("rate").any():
        raise InputError(f"Traffic cannot be drawn from {demand.name}. State demand with a rate above 0.")
    streams = _Streams(demand, users or 1, np.random.default_rng(seed))
    path = path or Path(tempfile.mkdtemp(dir=_SCRATCH.name)) / "sampled.parquet"
    batches = _batches(demand, streams, requests, users)
    return write_trace(path, batches, origin={"format": "generated", "skipped": 0, "seed": seed})


class _Streams:
    """One renewal process for each user and row, numbered user by user."""

    def __init__(self, demand: Demand, users: int, random: np.random.Generator) -> None:
        self.demand, self.random = demand, random
        self.rates = demand.column("rate")
        self.total_rate = self.rates.sum() * users
        self.upcoming = np.full(users * len(self.rates), np.inf)
        alive = np.flatnonzero(np.tile(self.rates > 0, users))
        self.upcoming[alive] = self._gaps(alive, spanning=True) * random.random(len(alive))

    def window(self, expected: int) -> tuple[Floats, Ints]:
        """The times and streams of about `expected` more requests, in order."""
        end = self.upcoming.min() + expected / self.total_rate
        due = np.flatnonzero(self.upcoming <= end)
        times, owners = [], []
        while len(due):
            remaining = (end - self.upcoming[due]) * self.rates[due % len(self.rates)]
            owner = np.repeat(due, remaining.astype(np.int64) + 1)
            starts = np.diff(owner, prepend=-1) > 0
            elapsed = pl.DataFrame({"owner": owner, "gap": self._gaps(owner)}).select(
                pl.col("gap").cum_sum().over("owner")
            )
            following = self.upcoming[owner] + elapsed["gap"].to_numpy()
            time = np.where(starts, self.upcoming[owner], np.roll(following, 1))
            inside = time <= end
            times.append(time[inside])
            owners.append(owner[inside])
            np.maximum.at(self.upcoming, owner[inside], following[inside])
            due = due[self.upcoming[due] <= end]
        time = np.concatenate(times)
        order = np.argsort(time, kind="stable")
        return time[order], np.concatenate(owners)[order]

    def _gaps(self, streams: Ints, spanning: bool = False) -> Floats:
        gaps = np.empty(len(streams))
        for family, chosen, first, second in self.demand.families(streams % len(self.rates)):
            draw = family.draw_spanning if spanning else family.draw
            gaps[chosen] = draw(self.random, first[:, 0], second[:, 0])
        return gaps


def _batches(demand: Demand, streams: _Streams, requests: int, users: int | None) -> Iterator[pl.DataFrame]:
    table = demand.table
    items = _Numbering("item", table["key"])
    people = _Numbering("user", pl.int_range(users, eager=True).cast(pl.String) if users else table["user"])
    with progress("Generating", requests) as advance:
        while requests:
            expected = min(requests + 64, max(ROW_GROUP_ROWS, len(streams.upcoming) // 16))
            time, stream = (column[:requests] for column in streams.window(expected))
            user, row = np.divmod(stream, table.height)
            columns = [pl.Series("time", time), *items.columns(row)]
            if demand.sized:
                columns.append(table["size"].gather(row).ceil())
            if users or table["user"].count():
                columns += people.columns(user if users else row)
            yield pl.DataFrame(columns)
            requests -= len(time)
            advance(len(time))


class _Numbering:
    """Dense ids in order of first appearance, for names that several rows may share."""

    def __init__(self, column: str, names: pl.Series) -> None:
        self.column, self.names = column, names
        self.codes = names.fill_null("").rank("dense").to_numpy() - 1
        self.ids = np.full(len(names), -1)
        self.count = 0

    def columns(self, rows: Ints) -> list[pl.Series]:
        codes = self.codes[rows]
        first = (self.ids[codes] < 0) & pl.Series(codes).is_first_distinct().to_numpy()
        self.ids[codes[first]] = self.count + np.arange(first.sum())
        self.count += int(first.sum())
        keys = self.names.gather(pl.Series(rows).set(pl.Series(~first), None))
        return [pl.Series(self.column, self.ids[codes]), keys.alias(KEY_COLUMNS[self.column])]
