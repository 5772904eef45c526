"""What each key earns and costs at each TTL, measured on a trace under a server's own timers.

A timer that hits do not restart has no closed form on real traffic, so every TTL is run side by side. A large
trace is measured on a weighted sample of its keys, which holds all the busy and all the large ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.progress import progress
from pipeline.rules.patterns import keys_to_match
from pipeline.rules.timers import Timers
from pipeline.traces.chunk import DELETE, GET, ROUNDING, SET, Chunk
from pipeline.traces.store import Trace

SAMPLED_KEYS = 40_000
HALVES = 2


@dataclass(frozen=True)
class Curves:
    """Per row: requests a second; and hits a second and mean occupancy, as [rows, log halves, TTLs]."""

    requests: Floats
    hits: Floats
    occupancy: Floats

    def grouped(self, groups: Ints, count: int) -> "Curves":
        rows = len(groups)
        members = sparse.csr_array((np.ones(rows), (groups, np.arange(rows))), shape=(count, rows))
        hits, occupancy = (
            (members @ curve.reshape(rows, -1)).reshape(count, *curve.shape[1:])
            for curve in (self.hits, self.occupancy)
        )
        return Curves(members @ self.requests, hits, occupancy)


class _Timers(NamedTuple):
    ttls: Floats
    expiry: Floats
    size: Floats
    first_seen: Floats
    requests: Floats
    hits: Floats
    area: Floats


class TrainingPart:
    """The rows of a trace before `stop`, and a sample of their keys."""

    basis = "trace"

    def __init__(self, trace: Trace, stop: int, in_bytes: bool) -> None:
        self.trace, self.stop = trace, stop
        self.columns = ("op", "size") if in_bytes else ("op",)
        self.duration = max(float(trace.arrays((), stop - 1, stop).time[0]) - trace.start, 1e-3)
        self.middle_time, self.middle_row = trace.start + self.duration / 2, 0
        counts, sizes = np.zeros(trace.items), np.zeros(trace.items)
        for chunk in trace.chunks(self.columns, stop=stop):
            np.add.at(counts, chunk.item, 1.0)
            if in_bytes:
                np.add.at(sizes, chunk.item, chunk.size.astype(np.float64))
            self.middle_row += int(np.searchsorted(chunk.time, self.middle_time))
        self.distinct_keys = int(np.count_nonzero(counts))
        importance = counts / stop + sizes / max(sizes.sum(), 1)
        self.items, self.weights = priority_sample(importance)
        self.keys: pl.Series = keys_to_match(trace).gather(self.items)

    def measure(self, ttls: Floats, server: Timers) -> Curves:
        """`ttls` is one list for all the sampled keys, or has a line for each. A TTL of 0 stores nothing."""
        rows, columns = shape = len(self.items), ttls.shape[-1]
        by_half = np.zeros((2, rows, HALVES, columns))
        timers = _Timers(
            np.broadcast_to(ttls, shape).copy(),
            np.full(shape, -np.inf),
            np.zeros(shape),
            np.full(rows, np.inf),
            np.zeros(rows),
            *by_half,
        )
        row_of = np.full(self.trace.items, -1)
        row_of[self.items] = np.arange(rows)
        with progress("Measuring TTLs", self.stop) as advance:
            for half, (first, last) in enumerate([(0, self.middle_row), (self.middle_row, self.stop)]):
                for chunk in self.trace.chunks(self.columns, first, last):
                    offsets = server.offsets(chunk.time)
                    _run(timers, chunk, row_of, offsets, half, server.restarts, server.boundary_hits)
                    advance(len(chunk.item))
                if half == 0:
                    carried = timers.size * np.maximum(timers.expiry - self.middle_time, 0)
                    timers.area[:, 0] -= carried
                    timers.area[:, 1] += carried
        self._wrap_around(timers)
        scale = self.weights / self.duration
        by_half *= HALVES * scale[:, None, None]
        return Curves(timers.requests * scale, timers.hits, np.maximum(timers.area, 0))

    def _wrap_around(self, timers: _Timers) -> None:
        """Let timers that outlast the log stand in for those that were running when it began.

        Each lasts until its key's first request. Without them, long TTLs would look cheaper than they are in
        a warm cache.
        """
        beyond = np.maximum(timers.expiry - (self.trace.start + self.duration), 0)
        wrapped = np.minimum(beyond, timers.first_seen[:, None] - self.trace.start)
        in_first_half = np.minimum(wrapped, self.duration / 2)
        timers.area[:, 0] += timers.size * in_first_half
        timers.area[:, 1] += timers.size * (wrapped - in_first_half - beyond)


def priority_sample(importance: Floats) -> tuple[Ints, Floats]:
    """Items and weights whose sums estimate any total without bias (Duffield, Lund and Thorup, 2007)."""
    seen = np.flatnonzero(importance)
    if len(seen) <= SAMPLED_KEYS:
        return seen, np.ones(len(seen))
    priority = importance[seen] / (1 - np.random.default_rng(0).random(len(seen)))
    threshold = np.partition(priority, -SAMPLED_KEYS - 1)[-SAMPLED_KEYS - 1]
    items = seen[priority > threshold]
    return items, np.maximum(1, threshold / importance[items])


@kernel
def _run(
    timers: _Timers,
    chunk: Chunk,
    row_of: Ints,
    offsets: Floats,
    half: int,
    restarts: bool,
    boundary_hits: bool,
) -> None:
    """A stored item is charged its whole lifetime at once, and refunded what it does not use."""
    ttls, expiry, sizes, first_seen, requests, hits, area = timers
    for i in range(len(chunk.item)):
        row, now = row_of[chunk.item[i]], chunk.time[i]
        if row < 0:
            continue
        op = chunk.op[i] if len(chunk.op) else GET
        size = chunk.size[i] if len(chunk.size) else 1
        slack = abs(now) * ROUNDING
        first_seen[row] = min(first_seen[row], now)
        requests[row] += op < SET
        for k in range(ttls.shape[1]):
            left = expiry[row, k] - now
            hit = left >= -slack if boundary_hits else left > slack
            hits[row, half, k] += hit and op < SET
            if ttls[row, k] > 0 and (restarts or not hit or op >= SET):
                lifetime = 0.0 if op == DELETE else ttls[row, k] + offsets[i]
                area[row, half, k] += size * lifetime - sizes[row, k] * max(left, 0.0)
                expiry[row, k], sizes[row, k] = -np.inf if op == DELETE else now + lifetime, size
