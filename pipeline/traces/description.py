"""`describe`: what a trace's workload is like, in one pass and in memory that follows its items."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.progress import progress
from pipeline.traces.chunk import OPERATIONS
from pipeline.traces.reuse import Reuse
from pipeline.traces.sources import Source, open_trace
from pipeline.traces.store import Trace

TOP = 10
QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9, "p99": 0.99}
_WINDOWS = {True: (1.0, 60.0, 3600.0, 86_400.0), False: (1e3, 1e4, 1e5, 1e6)}
_RANKS_FITTED = 50
_LEAST_REQUESTS_FITTED = 5


@dataclass(frozen=True)
class Description:
    """Times are in seconds, or in requests if the trace is not `timed`. What a trace lacks is None.

    `one_time_share` is of the items. `best_hit_ratio` is that of a cache without limit, which misses only
    at first requests and after deletes. `working_set` has the mean number of distinct items requested
    within each `window`. Gaps are those between requests for one item, to within 0.4%.
    """

    name: str
    requests: int
    items: int
    users: int
    groups: int
    duration: float
    timed: bool
    start: float
    rate: float | None
    skipped: int
    operations: dict[str, int] | None
    one_time_items: int
    one_time_share: float
    best_hit_ratio: float | None
    recorded_hit_ratio: float | None
    zipf: float | None
    top_shares: dict[str, float]
    distinct_bytes: int | None
    requested_bytes: float | None
    sizes: dict[str, float] | None
    gaps: dict[str, float] | None
    working_set: pl.DataFrame
    most_requested: pl.DataFrame
    most_missed: pl.DataFrame | None
    largest_groups: pl.DataFrame | None

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value.to_dicts() if isinstance(value, pl.DataFrame) else value
            for name, value in values.items()
        }


def describe(trace: Source, **options: Any) -> Description:
    """Summarise a trace or a log. `options` are those of `ingest`."""
    trace = open_trace(trace, **options)
    reuse = Reuse(trace, [window for window in _WINDOWS[trace.timed] if window < trace.duration])
    with progress(f"Describing {trace.name}", trace.requests) as advance:
        for chunk in trace.chunks(["size", "op", "group"]):
            reuse.add(chunk)
            advance(len(chunk.item))
    counts, keys = reuse.requests, trace.keys()
    ranked = np.sort(counts)[::-1]
    recorded_hit_ratio, misses = _recorded(trace)
    sized = "size" in trace.columns
    return Description(
        **{
            name: getattr(trace, name)
            for name in ("name", "requests", "items", "users", "groups", "duration", "timed", "start")
        },
        rate=trace.requests / trace.duration if trace.timed and trace.duration else None,
        skipped=trace.origin.get("skipped", 0),
        operations=dict(zip(OPERATIONS, reuse.operations.tolist(), strict=True))
        if "op" in trace.columns
        else None,
        one_time_items=int((counts == 1).sum()),
        one_time_share=float((counts == 1).mean()),
        best_hit_ratio=reuse.best_hit_ratio(),
        recorded_hit_ratio=recorded_hit_ratio,
        zipf=_zipf_exponent(ranked),
        top_shares={
            f"{p}%": float(ranked[: -(-trace.items * p // 100)].sum() / trace.requests) for p in (1, 10)
        },
        distinct_bytes=trace.distinct_bytes,
        requested_bytes=reuse.requested_bytes if sized else None,
        sizes=_spread(reuse.sizes) if sized else None,
        gaps=reuse.gap_quantiles(QUANTILES),
        working_set=reuse.working_set(),
        most_requested=_top(keys.alias("key"), requests=counts),
        most_missed=None if misses is None else _top(keys.alias("key"), misses=misses, requests=counts),
        largest_groups=_top(trace.keys("group").alias("group"), requests=reuse.group_requests)
        if trace.groups
        else None,
    )


def _top(names: pl.Series, **counts: Ints) -> pl.DataFrame:
    """The rows with the highest first count; ties go to the first to appear."""
    table, by = pl.DataFrame({names.name: names, **counts}), next(iter(counts))
    return table.filter(pl.col(by) > 0).sort(by, descending=True, maintain_order=True).head(TOP)


def _spread(sizes: Ints) -> dict[str, float]:
    quantiles = np.quantile(sizes, list(QUANTILES.values()), method="inverted_cdf")
    return {
        "mean": float(sizes.mean()),
        **dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
        "max": int(sizes.max()),
    }


def _zipf_exponent(ranked: Ints) -> float | None:
    """The slope of requests against rank, on log scales, without the tail that sampling flattens."""
    head = int((ranked >= _LEAST_REQUESTS_FITTED).sum())
    if head < 3:
        return None
    ranks = np.unique(np.geomspace(1, head, _RANKS_FITTED).round().astype(int))
    return max(0.0, -float(np.polyfit(np.log(ranks), np.log(ranked[ranks - 1]), 1)[0]))


def _recorded(trace: Trace) -> tuple[float | None, Ints | None]:
    """The hit ratio that the log itself records, and each item's recorded misses."""
    rows = pl.scan_parquet(trace.path, glob=False)
    if "hit" not in rows.collect_schema():
        return None, None
    totals = rows.group_by("item").agg(
        misses=(~pl.col("hit")).cast(pl.Int64).sum(), hits=pl.col("hit").cast(pl.Int64).sum()
    )
    items, missed, hit = (column.to_numpy() for column in totals.collect(engine="streaming"))
    misses = np.zeros(trace.items, np.int64)
    misses[items] = missed
    judged = hit.sum() + missed.sum()
    return (float(hit.sum() / judged), misses) if judged else (None, None)
