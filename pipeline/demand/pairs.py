"""Dense numbers for the pairs of a user and an item that occur in a trace."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids, Ints
from pipeline.traces.chunk import Chunk


class Pairs:
    """Numbered by item and then by user. Memory follows the pairs, not users times items."""

    def __init__(self, chunks: Iterable[Chunk]) -> None:
        known, fresh = pl.Series(dtype=pl.UInt64), pl.Series(dtype=pl.UInt64)
        for chunk in chunks:
            fresh.append(pl.Series(_codes(chunk)).unique())
            if len(fresh) > len(known):
                known, fresh = known.append(fresh).unique(), fresh.clear()
        self._codes = known.append(fresh).unique().sort().to_numpy()

    def __len__(self) -> int:
        return len(self._codes)

    @property
    def item(self) -> Ids:
        return (self._codes >> np.uint64(32)).astype(np.uint32)

    @property
    def user(self) -> Ids:
        return self._codes.astype(np.uint32)

    def number(self, chunk: Chunk) -> Ints:
        return np.searchsorted(self._codes, _codes(chunk))


def _codes(chunk: Chunk) -> np.ndarray:
    return chunk.item.astype(np.uint64) << np.uint64(32) | chunk.user
