"""Dense ids in order of first appearance, for keys that arrive a batch at a time."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids
from pipeline.traces.store import KEY_COLUMNS

_UNSEEN = np.uint32(2**32 - 1)


class Numbering:
    """Turns the codes in one column, all below `count`, into ids, and names each id on its first row."""

    def __init__(self, column: str, count: int, keys_of: Callable[[Ids], pl.Series]) -> None:
        self.column = column
        self.keys_of = keys_of
        self.ids = np.full(count, _UNSEEN)
        self.seen = 0

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        codes = batch[self.column].to_numpy()
        ids = self.ids.take(codes)
        unseen = np.flatnonzero(ids == _UNSEEN)
        firsts = unseen[pl.Series(codes[unseen]).arg_unique().to_numpy()]
        self.ids[codes[firsts]] = np.arange(self.seen, self.seen + len(firsts))
        self.seen += len(firsts)
        ids[unseen] = self.ids[codes[unseen]]
        keys = pl.repeat(None, batch.height, dtype=pl.String, eager=True)
        keys = keys.scatter(firsts, self.keys_of(codes[firsts]))
        return batch.with_columns(pl.Series(self.column, ids), keys.alias(KEY_COLUMNS[self.column]))
