"""A small integer for each distinct key: a compiled hash table, since this is the hot step of an ingest.

Keys are compared in full, so two never share a code. polars' own Categorical is several times slower.
"""

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.base.arrays import Flags, Ids, Ints
from pipeline.base.compiled import kernel
from pipeline.base.errors import InputError

MAX_KEYS = 2**31 - 1
_LOOK_AHEAD = 128
_CODE, _TAG = 0, 1  # a slot holds its key's code plus one, or 0 if free, and its key's hash


class Codebook:
    """Codes count up in order of first appearance. Key `c` is `text[starts[c] : starts[c + 1]]`."""

    def __init__(self) -> None:
        self.count = 0
        self.slots = np.zeros((16, 2), np.uint32)
        self.starts = np.zeros(2, np.int64)
        self.text = np.zeros(1, np.uint8)

    def codes(self, keys: pl.Series) -> pl.Series:
        """`keys` is text without nulls."""
        codes = np.empty(len(keys), np.uint32)
        if len(keys):
            array = keys.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
            _, offsets, data = array.buffers()
            starts = _read_only(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
            self._make_room(len(keys), int(starts[-1] - starts[0]))
            table = (self.slots, self.starts, self.text)
            self.count, _ = _encode(
                self.hashes(keys), starts, _read_only(data, np.uint8), *table, self.count, codes
            )
        return pl.Series(keys.name, codes)

    def keys(self) -> pl.Series:
        """The key of each code."""
        buffers = pa.py_buffer(self.starts), pa.py_buffer(self.text)
        return pl.Series(pa.LargeStringArray.from_buffers(self.count, *buffers))

    @staticmethod
    def hashes(keys: pl.Series) -> Ids:
        return (keys.hash().to_numpy() >> 32).astype(np.uint32)

    def _make_room(self, keys: int, length: int) -> None:
        """Enough that the kernel stays within bounds even if every key is new."""
        most = self.count + keys
        if most > MAX_KEYS:
            raise InputError(
                f"The log has more distinct keys than the limit of {MAX_KEYS:,}. Split it by key."
            )
        if 1.5 * most > len(self.slots):
            larger = np.zeros((2 ** int(1.5 * most).bit_length(), 2), np.uint32)
            _move_slots(self.slots, larger)
            self.slots = larger
        self.starts = _at_least(self.starts, most + 2)
        self.text = _at_least(self.text, self.starts[self.count] + length + 1)


def _read_only(buffer: pa.Buffer | None, dtype: type) -> np.ndarray:
    array: np.ndarray = np.frombuffer(buffer or b"", dtype)
    array.flags.writeable = False
    return array


def _at_least(array: np.ndarray, length: int) -> np.ndarray:
    if len(array) >= length:
        return array
    larger = np.zeros(2 * length, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def _encode(
    hashes: Ids, bounds: Ints, data: Flags, slots: Ids, starts: Ints, text: Flags, count: int, codes: Ids
) -> tuple[int, int]:
    """Fill in `codes`, adding new keys. Returns the new count, and a sum that keeps the look-ahead alive."""
    mask, touched = len(slots) - 1, 0
    for first in range(0, len(codes), _LOOK_AHEAD):
        rows = range(first, min(first + _LOOK_AHEAD, len(codes)))
        # These loads do not depend on each other, so the processor waits for all their misses at once.
        for row in rows:
            codes[row] = slots[hashes[row] & mask, _CODE]
        for row in rows:
            touched += text[starts[max(codes[row] - 1, 0)]]
        for row in rows:
            at, length = np.uint64(bounds[row]), np.uint64(bounds[row + 1] - bounds[row])
            slot = hashes[row] & mask
            while slots[slot, _CODE]:
                code = slots[slot, _CODE] - 1
                if slots[slot, _TAG] == hashes[row] and starts[code + 1] - starts[code] == length:
                    known, differences = np.uint64(starts[code]), 0
                    for index in range(length):
                        differences |= text[known + index] ^ data[at + index]
                    if not differences:
                        break
                slot = (slot + 1) & mask
            if not slots[slot, _CODE]:
                known = np.uint64(starts[count])
                for index in range(length):
                    text[known + index] = data[at + index]
                count += 1
                starts[count] = known + length
                slots[slot, _CODE], slots[slot, _TAG] = count, hashes[row]
            codes[row] = slots[slot, _CODE] - 1
    return count, touched


@kernel
def _move_slots(old: Ids, new: Ids) -> None:
    mask = len(new) - 1
    for index in range(len(old)):
        if old[index, _CODE]:
            slot = old[index, _TAG] & mask
            while new[slot, _CODE]:
                slot = (slot + 1) & mask
            new[slot, _CODE], new[slot, _TAG] = old[index, _CODE], old[index, _TAG]
