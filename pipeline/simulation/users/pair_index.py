"""Dense ids for the pairs of a user and an item that occur, so that nothing is sized users x items.

Unlike `demand.pairs.Pairs`, it numbers them as they come, and so needs no pass of its own over the trace.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.base.arrays import Index, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.demand.pairs import pair_codes
from pipeline.traces.chunk import Chunk

NO_PAIR = 0  # ids start at 1

_SLOT = np.dtype([("code", "u8"), ("pair", "i8")])
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_LOOK_AHEAD = 16


class PairIndex:
    """An open-addressing hash table that is never more than half full."""

    def __init__(self) -> None:
        self.slots = np.zeros(2, _SLOT)
        self.count = 0

    def number(self, chunk: Chunk) -> tuple[Ints, Ints]:
        """Each request's pair, and the requests that are the first of theirs, in the order of their ids."""
        needed = 2 * (self.count + len(chunk.item))
        if needed > len(self.slots):
            old, self.slots = self.slots, np.zeros(1 << (needed - 1).bit_length(), _SLOT)
            _rehash(old, self.slots)
        pairs, firsts = np.empty((2, len(chunk.item)), np.int64)
        added = _number(self.slots, self.count, pair_codes(chunk.user, chunk.item), pairs, firsts)
        self.count += added
        return pairs, firsts[:added]


@step
def _home(slots: np.ndarray, code: np.uint64) -> Index:
    spread = code * _GOLDEN_RATIO
    mixed = (spread ^ (spread >> np.uint64(32))) * _GOLDEN_RATIO
    return np.int64(mixed >> np.uint64(24)) & (len(slots) - 1)


@step
def _find(slots: np.ndarray, code: np.uint64) -> Index:
    slot = _home(slots, code)
    while slots[slot]["pair"] != NO_PAIR and slots[slot]["code"] != code:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _rehash(old: np.ndarray, slots: np.ndarray) -> None:
    for entry in old:
        if entry["pair"] != NO_PAIR:
            slots[_find(slots, entry["code"])] = entry


@kernel
def _number(slots: np.ndarray, count: int, codes: NDArray[np.uint64], pairs: Ints, firsts: Ints) -> int:
    added = 0
    for row in range(len(codes)):
        prefetch(slots, _home(slots, codes[min(row + _LOOK_AHEAD, len(codes) - 1)]))
        entry = slots[_find(slots, codes[row])]
        if entry["pair"] == NO_PAIR:
            firsts[added] = row
            added += 1
            entry["code"], entry["pair"] = codes[row], count + added
        pairs[row] = entry["pair"]
    return added
