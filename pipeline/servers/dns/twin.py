"""A resolver's cache: LRU over entries, each of which is fresh for its TTL from the miss that fetched it.

An answer is one entry, however many records it has, and an expired entry keeps its place until it is evicted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ids, Ints
from pipeline.base.compiled import kernel
from pipeline.traces.formats.dns import LOCAL
from pipeline.traces.store import Trace


class Queries(NamedTuple):
    """A run of those that reach the cache. `hit` is what the log records: 1, 0, or -1 for nothing."""

    time: Floats
    item: Ids
    ttl: Floats
    hit: np.ndarray


def queries(trace: Trace, start: int = 0, stop: int | None = None) -> Iterator[Queries]:
    """A stale answer is no hit, since it is fetched again."""
    status = pl.col("cache_status")
    batches = trace.detail_batches(["hit", "cache_status"], start, stop)
    for chunk, details in zip(trace.chunks(["ttl"], start, stop), batches, strict=True):
        hit, cached = details.select(
            (pl.col("hit") & status.ne_missing("STALE")).cast(pl.Int8).fill_null(-1), status.ne_missing(LOCAL)
        )
        ttl = chunk.ttl if len(chunk.ttl) else np.full(len(chunk.item), np.nan)
        yield Queries(
            *(column[cached.to_numpy()] for column in (chunk.time, chunk.item, ttl, hit.to_numpy()))
        )


class Cache:
    def __init__(self, entries: int, ttls: Floats) -> None:
        items = len(ttls)
        self.ttls, self.expiry = ttls, np.full(items, -np.inf)
        # A ring of the held items, through one more node that stands between the oldest and the newest.
        self.older, self.newer = np.full(items + 1, -1), np.full(items + 1, -1)
        self.older[items] = self.newer[items] = items
        self.room = np.array([entries])

    def hits(self, run: Queries) -> np.ndarray:
        return _serve(self.older, self.newer, self.room, self.expiry, self.ttls, run.time, run.item)


def count_hits(trace: Trace, entries: int | None, ttls: Floats, start: int, stop: int | None = None) -> int:
    """The hits among rows `start` to `stop`, in a cache that the earlier rows have warmed."""
    cache = Cache(entries or trace.items, ttls)
    for run in queries(trace, 0, start):
        cache.hits(run)
    return sum(int(cache.hits(run).sum()) for run in queries(trace, start, stop))


@kernel
def _serve(
    older: Ints, newer: Ints, room: Ints, expiry: Floats, ttls: Floats, times: Floats, items: Ids
) -> np.ndarray:
    hits, ends = np.zeros(len(items), np.bool_), len(ttls)
    for row in range(len(items)):
        item = np.int64(items[row])
        leaving = item if older[item] >= 0 else newer[ends] if room[0] == 0 else -1
        hits[row] = leaving == item and times[row] < expiry[item]
        if leaving >= 0:
            newer[older[leaving]], older[newer[leaving]] = newer[leaving], older[leaving]
            older[leaving] = -1
        else:
            room[0] -= 1
        older[item], newer[item] = older[ends], ends
        newer[older[ends]] = item
        older[ends] = item
        if not hits[row]:
            expiry[item] = times[row] + ttls[item]
    return hits
