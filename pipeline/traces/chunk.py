"""A run of consecutive requests as arrays: what kernels take."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ids, Ints

# Gets and block writes are lookups, and count towards the hit ratio. Sets and deletes only change the cache.
OPERATIONS = ("get", "write", "set", "delete")
GET, WRITE, SET, DELETE = range(4)

# A gap that equals a lifetime on paper may differ from it by the rounding of two time stamps.
ROUNDING = 2.3e-16  # relative to the time

DTYPES = {
    "time": np.float64,
    "item": np.uint32,
    "size": np.int64,
    "user": np.uint32,
    "op": np.uint8,
    "ttl": np.float64,
    "group": np.uint32,
}


class Chunk(NamedTuple):
    """A column that the trace lacks, or that was not asked for, is empty. An unrecorded `ttl` is NaN."""

    time: Floats
    item: Ids
    size: Ints
    user: Ids
    op: Flags
    ttl: Floats
    group: Ids

    def rows(self, start: int, stop: int) -> Chunk:
        return Chunk._make(column[start:stop] for column in self)

    def is_lookup(self) -> np.ndarray:
        return self.op < SET if len(self.op) else np.ones(len(self.item), bool)


def make_chunk(**columns: Any) -> Chunk:
    """A chunk of read-only, contiguous arrays, so that each kernel is compiled for one type alone."""
    arrays = [np.ascontiguousarray(columns.get(name, ()), dtype).view() for name, dtype in DTYPES.items()]
    for array in arrays:
        array.flags.writeable = False
    return Chunk(*arrays)
