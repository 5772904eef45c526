"""`generate`: seeded synthetic traces of any length, in flat memory."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import progress
from pipeline.base.registry import load_entry
from pipeline.traces.generators.workload import Kind, Workload, first_rows
from pipeline.traces.numbering import Numbering
from pipeline.traces.places import destination, temporary_path, trace_name
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_trace

KINDS = {
    "poisson": "pipeline.traces.generators.poisson:POISSON",
    "weibull": "pipeline.traces.generators.weibull:WEIBULL",
    "on-off": "pipeline.traces.generators.on_off:ON_OFF",
    "shot-noise": "pipeline.traces.generators.shot_noise:SHOT_NOISE",
    "realistic": "pipeline.traces.generators.realistic:REALISTIC",
    "website": "pipeline.traces.generators.website:WEBSITE",
}
MAX_ITEMS = 500_000_000
MAX_USERS = 2**24
SITE_USERS = 2_000


def generate(
    kind: str,
    output: PathLike | None = None,
    *,
    items: int = 10_000,
    requests: int = 100_000,
    zipf: float = 0.8,
    users: int | None = None,
    seed: int = 0,
    rate: float | None = None,
    shape: float | None = None,
    off_period: float | str | None = None,
    lifetime: float | str | None = None,
    mean_size: float | str | None = None,
) -> Trace:
    """Make `requests` requests of a kind in KINDS. Keys and users are ranks, "0" the most popular item.

    An `output` that ends in .log or .csv is written as text, and the trace returned is a temporary one.
    """
    name = kind.strip().lower().replace("_", "-")
    chosen: Kind = load_entry(KINDS, name, "kind of traffic")
    extras = {"shape": shape, "off_period": off_period, "lifetime": lifetime, "mean_size": mean_size}
    for option, value in extras.items():
        if value is not None and option not in (*chosen.options, *(() if chosen.named else ["mean_size"])):
            raise InputError(f"--{option.replace('_', '-')} does not apply to {name} traffic. Leave it out.")
    given = {"items": items, "requests": requests, "zipf": zipf, "users": users, "seed": seed, "rate": rate}
    settings = Fields(given | extras)
    workload = Workload(
        items=settings.integer("items", least=1, most=MAX_ITEMS),
        requests=settings.integer("requests", least=1),
        zipf=settings.number("zipf", least=0, most=20),
        users=settings.integer("users", SITE_USERS if chosen.named else 1, least=1, most=MAX_USERS),
        settings=settings,
        random=np.random.default_rng(settings.integer("seed")),
    )
    stated = {option: str(value) for option, value in settings.raw.items() if value is not None}
    header = {"origin": {"format": name, "skipped": 0, "generated": stated}, "family": chosen.family}
    return deliver(lambda path: _write(path, chosen, workload, header), output, name)


def deliver(write: Callable[[Path], Trace], output: PathLike | None, name: str) -> Trace:
    """Have `write` make a trace at `output`, by way of a temporary one if that is not Parquet."""
    from pipeline.traces.conversion import convert, format_of

    if output is None or format_of(output) is None:
        with destination(output, name) as path:
            return write(path)
    trace = write(temporary_path(trace_name(output)))
    convert(trace, output)
    return trace


def _write(path: Path, kind: Kind, workload: Workload, header: dict[str, Any]) -> Trace:
    with progress("Generating", workload.requests) as advance:
        batches = first_rows(kind.batches(workload), workload.requests, advance)
        if not kind.named:
            return write_trace(path, _numbered(batches, workload), **header)
        from pipeline.traces.assembly import assemble

        return assemble(path, batches, lambda: header)


def _numbered(batches: Iterator[pl.DataFrame], workload: Workload) -> Iterator[pl.DataFrame]:
    items, users = Numbering("item", workload.items, _as_text), Numbering("user", workload.users, _as_text)
    sizes = _item_sizes(workload) if "mean_size" in workload.settings else None
    for batch in batches:
        if sizes is not None:
            batch = batch.with_columns(size=sizes.take(batch["item"].to_numpy()))
        yield items.apply(users.apply(batch) if "users" in workload.settings else batch.drop("user"))


def _item_sizes(workload: Workload) -> np.ndarray:
    """Log-normal sizes, from a stream of their own so that asking for them changes no request."""
    mean = workload.settings.capacity("mean_size", in_bytes=True)
    if mean.is_share or mean.amount > 1e9:
        raise workload.settings.error("mean_size", "must be a size of at most 1GB, such as 10kB.")
    factors = workload.random.spawn(1)[0].lognormal(-0.5, 1, workload.items)
    return np.ceil(mean.amount * factors).astype(np.int64)


def _as_text(ranks: Ids) -> pl.Series:
    return pl.Series(ranks).cast(pl.String)
