"""Fitting a trace: a map over shards of its items, and one step that combines them.

The result is the same, to the last bit, for any number of shards.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import progress
from pipeline.demand import classes
from pipeline.demand.bins import Bins
from pipeline.demand.fits import COLUMNS, UNSEEN, Fit
from pipeline.demand.pooling import Classes
from pipeline.demand.selection import AUTO
from pipeline.demand.shards import THIRD_COLUMNS, Part, busiest, fit_shard
from pipeline.demand.streams import Scope, Shard
from pipeline.demand.summary import summarise
from pipeline.traces.store import Trace

ITEMS_PER_SHARD = 2_000_000  # bounds the memory of the histograms
_TICK_SAMPLE = 200_000

MapShards = Callable[[Trace, list[Shard]], Iterable[Part]]


def default_scope(trace: Trace, model: str) -> Scope:
    """An OFF period is a pause in one user's interest, which other users' requests would hide."""
    return "pool-users" if model == "on-off" and trace.users else "item"


def fit_trace(
    trace: Trace,
    model: str = AUTO,
    scope: Scope | None = None,
    train: float = 1.0,
    shards: int = 1,
    map_shards: MapShards | None = None,
) -> Fit:
    """Fit the first `train` of the rows. `map_shards` applies `fit_shard` to at least `shards` shards."""
    stop = max(1, int(trace.requests * train))
    end = float(trace.arrays((), stop - 1, stop).time[0])
    bins = Bins.covering(end - trace.start, trace.arrays((), 0, min(stop, _TICK_SAMPLE)).time, stop)
    duration = (end - trace.start) or bins.shortest_resolved
    count = min(max(shards, math.ceil(trace.items / ITEMS_PER_SHARD)), trace.items)
    whole = Shard(model, scope or default_scope(trace, model), stop, end, bins, count=count)
    tasks = [replace(whole, index=index) for index in range(count)]
    if map_shards:
        return _combine(trace, whole, duration, list(map_shards(trace, tasks)))
    with progress(f"Fitting {trace.name}", 3 * stop) as advance:
        return _combine(trace, whole, duration, list(map(partial(fit_shard, trace, advance=advance), tasks)))


def _combine(trace: Trace, shard: Shard, duration: float, parts: Sequence[Part]) -> Fit:
    rows = pl.concat(part.rows for part in parts).sort("id")
    if not rows.height:
        raise InputError(f"{trace.name} has no lookups to fit, only sets and deletes. Give a log with gets.")
    pooled = Classes(parts, shard.bins, shard.model)
    users = _count_users(trace, shard)
    thirds = np.array([rows[name].to_numpy() for name in THIRD_COLUMNS])
    forecast = classes.forecast_shares(thirds)
    rate = thirds.sum() / duration / (users if users and shard.scope == "pool-users" else 1)

    rows = rows.with_columns(rate=forecast.rows * rate, kind=pl.lit("item"))
    unseen = _unseen_row(rows, forecast.unseen * rate)
    rows = pl.concat([rows, unseen], how="diagonal_relaxed")
    recent = np.append(classes.recent_requests(thirds), 0)
    rows = _with_own_fits(rows.hstack(pooled.shrink(rows, recent)), parts)
    rows = rows.with_columns(
        **_names(trace, shard.scope, rows["id"]),
        size=pl.col("size") if trace.distinct_bytes is not None else None,
        followers=pl.col("watched") / duration,
        first_rate=(pl.col("requests") - pl.col("gaps")) / duration,
    )
    table = pl.concat([rows, _class_rows(pooled, rows)], how="diagonal_relaxed")
    table = table.select(pl.col(name).cast(kind) for name, kind in COLUMNS.items())
    return Fit(
        table=table,
        summary=summarise(trace, shard, table, duration, users),
        edges=shard.bins.edges.tolist(),
        source=trace.fingerprint,
        catalogue=(trace.items, trace.distinct_bytes),
    )


def _count_users(trace: Trace, shard: Shard) -> int | None:
    if shard.scope == "item":
        return None
    return 1 + max(int(chunk.user.max()) for chunk in trace.chunks(["user"], 0, shard.stop))


def _unseen_row(rows: pl.DataFrame, rate: float) -> pl.DataFrame:
    """Unseen items are taken to be as large as those that first came in the late third."""
    newcomers = rows.filter(pl.col("late") == pl.col("requests"))
    like = newcomers if newcomers.height else rows
    size = np.average(like["size"].to_numpy(), weights=like["requests"].to_numpy())
    return pl.DataFrame(
        {"kind": UNSEEN, "requests": 0, "gaps": 0, "watched": 0.0, "rate": rate, "size": size}
    )


def _with_own_fits(rows: pl.DataFrame, parts: Sequence[Part]) -> pl.DataFrame:
    """Busy rows take their own fit in place of their class's, and only the busiest keep a histogram."""
    fits = pl.concat(part.fits for part in parts).sort("id").with_columns(pace=pl.lit(None, pl.Float64))
    places = rows["id"].drop_nulls().search_sorted(fits["id"])
    own = pl.repeat(None, rows.height, dtype=pl.UInt32, eager=True).scatter(places, np.arange(fits.height))
    shown = own.filter(own.is_not_null()).gather(busiest(rows["requests"].gather(places).to_numpy()))
    histograms = fits.select("ended", "censored").select(
        pl.all().gather(own.set(~own.is_in(shown.implode()), None))
    )
    spread = fits.drop("id", "ended", "censored").select(pl.all().gather(own))
    return rows.with_columns(
        *(
            pl.when(own.is_not_null()).then(column).otherwise(column.name).alias(column.name)
            if column.name in rows.columns
            else column
            for column in spread
        ),
        *histograms,
        pooled=own.is_null(),
    )


def _names(trace: Trace, scope: Scope, ids: pl.Series) -> dict[str, pl.Series | None]:
    users = trace.keys("user").gather(ids % 2**32) if scope == "per-user" else None
    return {"key": trace.keys().gather(ids // 2**32), "user": users}


def _class_rows(pooled: Classes, rows: pl.DataFrame) -> pl.DataFrame:
    """A class has no requests of its own, so that the column adds up; its rate is a typical member's."""
    items = rows.filter(pl.col("kind") == "item").select("class", "rate")
    codes = items["class"].cast(pl.Enum(pooled.table["class"])).to_physical().to_numpy()
    count = pooled.table.height
    rates = np.bincount(codes, items["rate"], count) / np.maximum(np.bincount(codes, minlength=count), 1)
    rates[-1] = items["rate"].to_numpy().mean()
    return pooled.table.with_columns(kind=pl.lit("class"), requests=0, rate=rates, pooled=True)
