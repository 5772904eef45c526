"""PFOO-L (Berger, Beckmann and Harchol-Balter, SIGMETRICS 2018): a bound on hits when sizes differ.

A hit takes its item's size for as many requests as its gap lasts. The cache has its capacity for every
request, and the cheapest hits are bought with that, although they may not all fit at one time. Costs are
sorted into bins a hundredth wide, and the last bin is bought at its lowest cost, so this stays a bound.
"""

from functools import lru_cache

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import kernel
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import DELETE, GET, SET, Chunk
from pipeline.traces.store import Trace

_BINS_A_DOUBLING = 64
_BINS = 1 + 128 * _BINS_A_DOUBLING  # the first is for hits that cost nothing
_ROW, _SIZE = range(2)


class _Costs:
    """Follows a trace from its first row. What a copy takes during the warm-up is free."""

    def __init__(self, items: int, warmup: int) -> None:
        self.latest, self.warmup, self.rows = np.full((items, 2), np.nan), warmup, 0

    def of(self, chunk: Chunk) -> tuple[Floats, np.ndarray]:
        """Each request's cost and bin. One that cannot hit, or is not counted, is past the last bin."""
        costs = _costs(self.latest, chunk, self.rows, self.warmup)
        self.rows += len(costs)
        bins = np.where(costs > 0, 1 + np.log2(np.fmax(costs, 1)) * _BINS_A_DOUBLING, 0)
        return np.nan_to_num(costs), np.where(np.isnan(costs), _BINS, bins).astype(np.int64)


@kernel
def _costs(latest: Floats, chunk: Chunk, first: int, warmup: int) -> Floats:
    """A copy keeps its size until it is set again, so a hit may be on the smallest since then."""
    costs = np.full(len(chunk.item), np.nan)
    for i in range(len(costs)):
        item, row, op = chunk.item[i], first + i, chunk.op[i] if len(chunk.op) else GET
        size = float(chunk.size[i]) if len(chunk.size) else 1.0
        if op < SET and not np.isnan(latest[item, _ROW]):
            if row >= warmup:
                costs[i] = latest[item, _SIZE] * (row - max(latest[item, _ROW], warmup - 1))
            size = min(size, latest[item, _SIZE])
        latest[item, _ROW], latest[item, _SIZE] = np.nan if op == DELETE else row, size
    return costs


@lru_cache(maxsize=1)
def _spending(trace: Trace, in_bytes: bool, warmup: int) -> Floats:
    """What it costs to buy every hit before each bin."""
    costs, by_bin = _Costs(trace.items, warmup), np.zeros(_BINS + 1)
    for chunk in trace.chunks(["op", "size"] if in_bytes else ["op"]):
        each, bins = costs.of(chunk)
        by_bin += np.bincount(bins, each, len(by_bin))
    return np.append(0, by_bin[:-2].cumsum())


class PfooL(Cache):
    def __init__(self, setup: Setup) -> None:
        self.capacity = float(setup.capacity or 0)
        self.costs = _Costs(setup.trace.items, setup.warmup)
        spending = _spending(setup.trace, setup.in_bytes, setup.warmup)
        budget = self.capacity * (setup.trace.requests - setup.warmup)
        self.last_bin = int(np.searchsorted(spending, budget, "right")) - 1
        lowest_cost = 2 ** ((self.last_bin - 1) / _BINS_A_DOUBLING)
        self.left = int((budget - spending[self.last_bin]) / lowest_cost + 1e-9)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        _, bins = self.costs.of(chunk)
        bought = np.flatnonzero(bins == self.last_bin)[: self.left]
        self.left -= len(bought)
        outcome.hit[:], outcome.held[:] = bins < self.last_bin, self.capacity
        outcome.hit[bought] = 1

    def summary(self) -> dict[str, None]:
        return {"byte_hit_ratio": None}  # it bounds the hits, and other choices serve more bytes


POLICY = Policy(PfooL, is_bound=True)
