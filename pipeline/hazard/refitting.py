"""Refitting from the past alone. The classes stay; their hazards follow the gaps seen so far."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.hazard.hazards import ClassHazards, replacement_hazards
from pipeline.hazard.memory_value import LifetimeSteps, PriceCurve, price_curve
from pipeline.hazard.samples import ASKED_AGAIN, REPLACED
from pipeline.traces.chunk import DELETE, SET, Chunk

_LATE = 2.0 ** (np.arange(1, 7) / 2)  # more age bins, in lengths of the training part
_TRUSTED_EVENTS = 20.0  # a class's own count in a bin outweighs the plan from about here
_TRUSTED_REQUESTS = 100.0  # and the requests of all classes that reached it, from here
_RAREST = 1e-5  # a hazard that the plan took for zero must be able to grow
_MOST_ARRIVALS = 2**15


class SeenGaps:
    """A life table by class, on one clock. It starts from the plan's, and adds later bins."""

    def __init__(self, edges: Floats, asked: Floats, items: int) -> None:
        self.edges = np.append(edges, edges[-1] * _LATE)
        self.planned = np.maximum(np.hstack([asked, asked[:, -1:] / _LATE**2]), _RAREST)
        self.kinds, self.since = np.full(items, -1), np.zeros(items)
        self.rows, self.now = 0, 0.0
        # By ending, class and bin, with a last bin for longer gaps; and how far into its bin each ended.
        self.endings = np.zeros((3, len(asked), len(self.edges) + 1))
        self.depths = np.zeros(len(self.edges) + 1)

    def add(self, chunk: Chunk, kinds: Ints, clock: Floats) -> None:
        _close_gaps(self.edges, self.kinds, self.since, self.endings, self.depths, chunk, kinds, clock)
        self.rows, self.now = self.rows + len(kinds), clock[-1]

    def hazards(self) -> ClassHazards:
        """The plan's, scaled in each bin to what all classes did, then to what each did."""
        at_risk, asked, replaced = self._at_risk(), *self.endings[[ASKED_AGAIN, REPLACED], :, :-1]
        prior = _TRUSTED_REQUESTS * self.planned.mean(axis=0)
        expected = self.planned * (asked.sum(axis=0) + prior) / ((at_risk * self.planned).sum(axis=0) + prior)
        hazards = expected * (asked + _TRUSTED_EVENTS) / (at_risk * expected + _TRUSTED_EVENTS)
        offsets = (self.depths[:-1] + 0.5) / ((asked + replaced).sum(axis=0) + 1)
        return ClassHazards(
            self.edges,
            offsets,
            np.clip(hazards, 1e-9, 0.9999),
            replacement_hazards(at_risk - asked, replaced),
        )

    def _at_risk(self) -> Floats:
        """A gap that is still open is at risk for the share of its last bin that has passed."""
        seen = self.kinds >= 0
        places = np.interp(self.now - self.since[seen], np.append(0, self.edges), range(len(self.edges) + 1))
        cells = (self.kinds[seen], places.astype(np.int64))
        leaving, unseen = self.endings.sum(axis=0), np.zeros(self.endings.shape[1:])
        np.add.at(leaving, cells, 1.0)
        np.add.at(unseen, cells, 1 - places % 1)
        return (np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1] - unseen)[:, :-1]


@kernel
def _close_gaps(
    edges: Floats,
    last_kinds: Ints,
    since: Floats,
    endings: Floats,
    depths: Floats,
    chunk: Chunk,
    kinds: Ints,
    clock: Floats,
) -> None:
    for i in range(len(kinds)):
        item = chunk.item[i]
        if last_kinds[item] >= 0:
            gap, place, start = clock[i] - since[item], 0, 0.0
            while place < len(edges) and gap > edges[place]:
                place, start = place + 1, edges[place]
            ending = REPLACED if len(chunk.op) and chunk.op[i] >= SET else ASKED_AGAIN
            endings[ending, last_kinds[item], place] += 1
            if place < len(edges):
                depths[place] += (gap - start) / (edges[place] - start)
        last_kinds[item], since[item] = kinds[i], clock[i]


class Arrivals:
    """The time, class and size of every `stride`-th request so far. The stride doubles to bound memory."""

    def __init__(self) -> None:
        self.kept, self.stride, self.rows = np.empty((3, 0)), 1, 0

    def add(self, chunk: Chunk, kinds: Ints) -> None:
        sizes = chunk.size if len(chunk.size) else np.ones(len(kinds))
        columns = chunk.time, kinds, sizes * (chunk.op != DELETE) if len(chunk.op) else sizes
        drawn = slice(-self.rows % self.stride, None, self.stride)
        self.kept = np.hstack([self.kept, [column[drawn] for column in columns]])
        self.rows += len(kinds)
        while self.kept.shape[1] > _MOST_ARRIVALS:
            self.kept, self.stride = self.kept[:, ::2], 2 * self.stride

    def price_curve(self, steps: LifetimeSteps) -> PriceCurve:
        times, kinds, sizes = self.kept
        span = times[-1] - times[0] or 1.0
        return price_curve(steps, kinds.astype(np.int64), sizes, (times - times[0]) / span, self.stride, span)
