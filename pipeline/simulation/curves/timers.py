"""Exact hit ratio and mean memory at every restarting TTL, and the most that any timer could earn.

With lifetime T, a gap g is a hit if g <= T and holds its item for min(g, T), so a histogram of the gaps
gives the whole curve. A clairvoyant timer keeps an item through a gap or not at all, cheapest gaps first.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import kernel
from pipeline.base.progress import progress
from pipeline.traces.chunk import DELETE, ROUNDING, Chunk
from pipeline.traces.store import Trace

_BINS_PER_DOUBLING = 32
_LOWEST_POWER, _HIGHEST_POWER = -32, 128
_BOUND_BINS = _BINS_PER_DOUBLING * (_HIGHEST_POWER - _LOWEST_POWER)


@dataclass(frozen=True)
class TimerCurves:
    """`hit_ratio` and `mean_occupancy` go with `seconds`; the `bound_` arrays go with each other."""

    seconds: Floats
    hit_ratio: Floats
    mean_occupancy: Floats
    bound_hit_ratio: Floats
    bound_occupancy: Floats

    @property
    def best_possible(self) -> float:
        """The hit ratio with unlimited memory: only first requests miss."""
        return float(self.bound_hit_ratio[-1])

    def bound_at(self, mean_occupancy: float) -> float:
        return float(np.interp(mean_occupancy, self.bound_occupancy, self.bound_hit_ratio))


def lifetime_grid(trace: Trace, points: int) -> Floats:
    """Lifetimes from well below the mean time between requests up to the whole trace."""
    longest = max(trace.duration, 1e-3)
    shortest = longest / trace.requests / 10 if trace.timed else min(1.0, longest)
    return np.unique([float(f"{t:.3g}") for t in np.geomspace(shortest, longest * 1.005, points)])


def timer_curves(trace: Trace, seconds: Floats, *, in_bytes: bool = False, warmup: int = 0) -> TimerCurves:
    """The curves at the ascending lifetimes `seconds`, over the rows after `warmup`."""
    columns = ["op", "size"] if in_bytes else ["op"]
    latest = np.full((trace.items, 2), np.nan)  # by item: the time and size of its latest request
    hits = np.zeros(len(seconds) + 1)
    holding = _Holding(seconds)
    bound = np.zeros((2, _BOUND_BINS))
    opening, lookups = trace.start, 0
    with progress("Measuring gaps", trace.requests) as advance:
        for chunk in trace.chunks(columns, stop=warmup):
            _gaps(latest, chunk)
            opening = chunk.time[-1]
            advance(len(chunk.item))
        holding.add(opening - latest[:, 0], -latest[:, 1])  # what was held before counting began
        for chunk in trace.chunks(columns, start=warmup):
            gaps, sizes = _gaps(latest, chunk)
            holding.add(gaps, sizes)
            is_lookup = chunk.is_lookup()
            lookups += int(is_lookup.sum())
            repeats = is_lookup & ~np.isnan(gaps)
            gaps, sizes, times = gaps[repeats], sizes[repeats], chunk.time[repeats]
            hits += np.bincount(np.searchsorted(seconds, gaps - np.abs(times) * ROUNDING), None, len(hits))
            bound += _cost_histogram(sizes * np.minimum(gaps, times - opening))
            advance(len(chunk.item))
    holding.add(trace.end - latest[:, 0], latest[:, 1])
    length, lookups = (trace.end - opening) or np.inf, max(lookups, 1)
    filled = (bound[0] > 0) | (np.arange(_BOUND_BINS) == 0)
    bound_hits, bound_cost = bound.cumsum(axis=1)[:, filled]
    return TimerCurves(
        seconds,
        hits.cumsum()[:-1] / lookups,
        holding.area() / length,
        bound_hits / lookups,
        bound_cost / length,
    )


class _Holding:
    """The sum of size * min(gap, T) for every lifetime T."""

    def __init__(self, seconds: Floats) -> None:
        self.seconds = seconds
        self.sizes = np.zeros(len(seconds) + 1)
        self.areas = np.zeros(len(seconds) + 1)

    def add(self, gaps: Floats, sizes: Floats) -> None:
        known = ~np.isnan(gaps)
        gaps, sizes = gaps[known], sizes[known]
        bins = np.searchsorted(self.seconds, gaps)
        self.sizes += np.bincount(bins, sizes, len(self.sizes))
        self.areas += np.bincount(bins, sizes * gaps, len(self.areas))

    def area(self) -> Floats:
        outlasting = self.sizes[::-1].cumsum()[::-1][1:]
        finite = np.where(np.isfinite(self.seconds), self.seconds, 0)  # no gap outlasts "for ever"
        return np.maximum(self.areas.cumsum()[:-1] + finite * outlasting, 0)


def _cost_histogram(costs: Floats) -> Floats:
    powers = np.log2(np.maximum(costs, 2.0**_LOWEST_POWER)) - _LOWEST_POWER
    bins = np.minimum(powers * _BINS_PER_DOUBLING, _BOUND_BINS - 1).astype(np.int64)
    return np.stack([np.bincount(bins, None, _BOUND_BINS), np.bincount(bins, costs, _BOUND_BINS)])


@kernel
def _gaps(latest: Floats, chunk: Chunk) -> tuple[Floats, Floats]:
    """Each request's gap since its item was last stored (NaN if it was not), and the size stored."""
    gaps, sizes = np.empty(len(chunk.item)), np.empty(len(chunk.item))
    for i in range(len(chunk.item)):
        item = chunk.item[i]
        gaps[i], sizes[i] = chunk.time[i] - latest[item, 0], latest[item, 1]
        latest[item, 0] = np.nan if len(chunk.op) and chunk.op[i] == DELETE else chunk.time[i]
        latest[item, 1] = chunk.size[i] if len(chunk.size) else 1
    return gaps, sizes
