"""What the cache that wrote a log says it did with each request."""

from collections.abc import Iterator

import polars as pl

from pipeline.base.arrays import Flags
from pipeline.traces.store import Trace

# A hit is a request that the origin never saw, so a stale or revalidated copy is RENEWED.
HIT, RENEWED, MISSED, BYPASSED, SILENT = range(5)


def recorded(trace: Trace, start: int = 0) -> Iterator[Flags]:
    """One of those codes for each request, in the batches of `Trace.chunks`."""
    word, hit = pl.col("cache_status"), pl.col("hit")
    code = (
        pl.when(word.str.contains("STALE|REVALIDATED|EXPIRED|REFRESH"))
        .then(RENEWED)
        .when(hit | (word == "UPDATING"))
        .then(HIT)
        .when(word.str.contains("PASS|PIPE|DYNAMIC"))
        .then(BYPASSED)
        .when(word.is_in(["", "-"]).fill_null(hit.is_null()))
        .then(SILENT)
        .otherwise(MISSED)
    )
    for batch in trace.detail_batches(("cache_status", "hit"), start):
        yield batch.select(code.cast(pl.UInt8)).to_series().to_numpy()


def recorded_hit_ratio(trace: Trace, start: int) -> float | None:
    if "hit" not in trace.details and "cache_status" not in trace.details:
        return None
    return sum(int((codes == HIT).sum()) for codes in recorded(trace, start)) / (trace.requests - start)
