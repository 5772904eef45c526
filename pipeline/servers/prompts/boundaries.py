"""Where each call starts among a trace's blocks: as recorded, or as a plain table of blocks shows it."""

from collections.abc import Iterable

import numpy as np

from pipeline.traces.chunk import Chunk
from pipeline.traces.details import DetailCursor
from pipeline.traces.store import Trace

_UNSEEN, _FIRST = -2, -1
_SAMPLE_ROWS = 2**17
_FEWEST_REPEATS = 100


class CallStarts:
    """Takes the trace's chunks in order. `question` is what the trace is refused for, if it has no calls."""

    def __init__(self, trace: Trace, question: str) -> None:
        self.cursor, self.last_call = None, -1
        if "call" not in trace.details and trace.family is None and looks_like_blocks(trace):
            self.is_first = _first_blocks(trace.chunks(()), trace.items)
        else:
            trace.require(["call"], question)
            self.cursor = DetailCursor(trace, ["call"])

    def among(self, chunk: Chunk) -> np.ndarray:
        """Whether each row starts a call."""
        if self.cursor is None:
            return self.is_first[chunk.item]
        calls = self.cursor.take(len(chunk.item))["call"].to_numpy()
        starts = np.empty(len(calls), bool)
        starts[0], self.last_call = calls[0] != self.last_call, calls[-1]
        np.not_equal(calls[1:], calls[:-1], out=starts[1:])
        return starts


def looks_like_blocks(trace: Trace) -> bool:
    """Whether keys come back in long runs, each at one time and always after the same key, as prefixes do."""
    if not trace.timed or {"size", "op", "ttl"} & set(trace.columns):
        return False
    sample = trace.arrays((), stop=min(trace.requests, _SAMPLE_ROWS))
    is_first = _first_blocks([sample], int(sample.item.max()) + 1)
    repeats = len(sample.item) - len(is_first)
    inner_repeats = np.count_nonzero(~is_first[sample.item]) - np.count_nonzero(~is_first)
    return bool(inner_repeats >= max(0.7 * repeats, _FEWEST_REPEATS) and is_first.mean() < 0.1)


def _first_blocks(chunks: Iterable[Chunk], items: int) -> np.ndarray:
    """A block starts its calls unless it always follows one and the same block, at the same time."""
    follows = np.full(items, _UNSEEN, np.int64)
    last_item, last_time = _FIRST, np.nan
    for chunk in chunks:
        item = chunk.item
        before = np.where(
            np.diff(chunk.time, prepend=last_time) == 0, np.append(last_item, item[:-1]), _FIRST
        )
        unseen = follows[item] == _UNSEEN
        follows[item[unseen]] = before[unseen]
        follows[item[follows[item] != before]] = _FIRST
        last_item, last_time = int(item[-1]), chunk.time[-1]
    return follows == _FIRST
