"""Which requests a fit reads, and how they fall into streams and rows.

Gaps are measured within a *stream*: an item, or a user's requests for an item. A *row* of the fit has
one stream, or all the streams of an item when users are pooled.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.demand.bins import Bins
from pipeline.demand.pairs import Pairs
from pipeline.traces.chunk import SET, Chunk, make_chunk
from pipeline.traces.store import Trace

Scope = Literal["item", "per-user", "pool-users"]
EARLY, MIDDLE, LATE = THIRDS = range(3)


@dataclass(frozen=True)
class Shard:
    """Every `count`-th item from `index`, in the first `stop` rows of a trace. It can travel to a worker."""

    model: str
    scope: Scope
    stop: int
    end: float
    bins: Bins
    index: int = 0
    count: int = 1


class Streams:
    """`row` is the row of each stream; `item` and `user` are the ids behind each row."""

    def __init__(self, trace: Trace, shard: Shard) -> None:
        self.trace, self.shard = trace, shard
        self.item: Ints = np.arange(shard.index, trace.items, shard.count)
        self.row: Ints = np.arange(len(self.item))
        self.user = np.zeros(len(self.item), np.uint32)
        self._pairs = None if shard.scope == "item" else Pairs(self._lookups(0, shard.stop, ()))
        if self._pairs is not None and shard.scope == "per-user":
            self.item, self.user = self._pairs.item.astype(np.int64), self._pairs.user
            self.row = np.arange(len(self._pairs))
        elif self._pairs is not None:
            self.row = self._pairs.item.astype(np.int64) // shard.count

    def read(self, third: int, columns: tuple[str, ...] = ()) -> Iterator[tuple[Chunk, Ints]]:
        """The lookups in a third of the rows, and the stream of each."""
        start, stop = (self.shard.stop * part // len(THIRDS) for part in (third, third + 1))
        for chunk in self._lookups(start, stop, columns):
            if self._pairs is None:
                yield chunk, (chunk.item // self.shard.count).astype(np.int64)
            else:
                yield chunk, self._pairs.number(chunk)

    def _lookups(self, start: int, stop: int, columns: tuple[str, ...]) -> Iterator[Chunk]:
        shard = self.shard
        for chunk in self.trace.chunks({"op", *columns, *(["user"] * (shard.scope != "item"))}, start, stop):
            if len(chunk.op):
                chunk = _only(chunk, chunk.op < SET)
            yield _only(chunk, chunk.item % shard.count == shard.index) if shard.count > 1 else chunk


def _only(chunk: Chunk, wanted: np.ndarray) -> Chunk:
    kept = np.flatnonzero(wanted)
    return make_chunk(**{name: column[kept] for name, column in chunk._asdict().items() if len(column)})
