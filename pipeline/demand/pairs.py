"""Dense numbers for the pairs of a user and an item that occur in a trace."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.base.arrays import Ids, Ints
from pipeline.traces.chunk import Chunk


class Pairs:
    """Numbered by item and then by user. Memory follows the pairs, not users times items."""

    def __init__(self, chunks: Iterable[Chunk]) -> None:
        known, fresh = pl.Series(dtype=pl.UInt64), pl.Series(dtype=pl.UInt64)
        for chunk in chunks:
            fresh.append(pl.Series(pair_codes(chunk.user, chunk.item)).unique())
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
        return np.searchsorted(self._codes, pair_codes(chunk.user, chunk.item))


def pair_codes(user: Ids, item: Ids | Ints) -> NDArray[np.uint64]:
    """One number for each pair, which sorts by item and then by user."""
    return item.astype(np.uint64) << np.uint64(32) | user
