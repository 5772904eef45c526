"""A shortcut for the commonest run of all: LRU over equal items, with lookups alone.

Each request takes the next place in a line, and leaves a gap at its item's last one. The cache holds the
items whose place is at or after a head, so an eviction only moves the head and need not know its victim.
"""

from typing import Any

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ids
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, trailing_zeros
from pipeline.simulation.eviction.algorithm import new_variables
from pipeline.simulation.eviction.loop import LOOK_AHEAD
from pipeline.simulation.policy import Cache, Outcome, Setup
from pipeline.traces.chunk import Chunk

PLACES_PER_ITEM = 64  # one word of bits
MOST_ITEMS = 2**31
_WORD = 64


def applies(setup: Setup) -> bool:
    trace = setup.trace
    return not (setup.in_bytes or setup.parameters.raw or "op" in trace.columns) and trace.items <= MOST_ITEMS


class LruOfItems(Cache):
    def __init__(self, setup: Setup) -> None:
        items = setup.trace.items
        self.capacity = min(int(setup.capacity or 0), items)
        self.end = min(PLACES_PER_ITEM * items + 2**16, 2**32 - _WORD)
        self.places = np.zeros(items, np.uint32)
        self.gaps = np.zeros(self.end // _WORD + 2, np.uint64)
        self.line = new_variables(head="i8", tail="i8", held="i8")
        self.line["head"] = self.line["tail"] = 1

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        done = 0
        while done < len(chunk.item):
            if self.line["tail"] == self.end:
                self._close_gaps()
            rows = slice(done, done + self.end - self.line["tail"])
            served = chunk.item[rows], outcome.hit[rows], outcome.held[rows]
            _serve(self.places, self.gaps, self.line, self.capacity, *served)
            done = rows.stop

    def _close_gaps(self) -> None:
        residents = np.flatnonzero(self.places >= self.line["head"])
        oldest_first = residents[np.argsort(self.places[residents])]
        self.places[:] = self.gaps[:] = 0
        self.places[oldest_first] = np.arange(1, len(residents) + 1)
        self.line["head"], self.line["tail"] = 1, len(residents) + 1


@kernel
def _serve(
    places: Ids, gaps: np.ndarray, line: Any, capacity: int, items: Ids, hits: Flags, helds: Floats
) -> None:
    """Hits and misses share one path, since the processor cannot guess which is next."""
    head, tail, held = line["head"], line["tail"], line["held"]
    for row in range(len(items)):
        if row + LOOK_AHEAD < len(items):
            prefetch(places, items[np.uint64(row + LOOK_AHEAD)])
        place = places[items[row]]
        places[items[row]] = tail + row
        hit = place >= head
        gaps[np.uint32(place * hit // _WORD)] |= np.uint64(hit) << np.uint64(place % _WORD)

        present = ~gaps[np.uint32(head // _WORD)] >> np.uint64(head % _WORD)
        while present == 0:
            head += _WORD - head % _WORD
            present = ~gaps[np.uint32(head // _WORD)]
        wanted = held + 1 - hit
        head += trailing_zeros(present) + (wanted > capacity)
        held = min(wanted, capacity)
        hits[row], helds[row] = hit, held
    line["head"], line["tail"], line["held"] = head, tail + len(items), held
