"""A trace's requests as an HTTP cache sees them. They depend on no setting, so they are prepared once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Flags, Floats, Ids, Ints
from pipeline.traces.chunk import Chunk
from pipeline.traces.store import Trace

# What was asked, and how the origin answered. Up to PART, it had the URL's content to give.
WHOLE, HEAD, CONDITIONAL, PART, OTHER_STATUS, OTHER_METHOD = range(6)
DETAILS = ("method", "status", "reply_size", "range_start")


class Requests(NamedTuple):
    """`size` is that of the whole URL at the time, and `sent` that of the logged reply.

    `offset` is where a PART starts, which is taken as 0 if the log does not say. `first_row` is the place of
    the first request in the trace.
    """

    time: Floats
    item: Ids
    ask: Flags
    size: Ints
    sent: Ints
    offset: Ints
    first_row: int

    def rows(self, start: int, stop: int) -> "Requests":
        columns: list = [column[start:stop] for column in self[:-1]]
        return Requests._make([*columns, self.first_row + start])


def require_replies(trace: Trace) -> None:
    """A log that never had methods or statuses is all GETs that succeed. Format 1 may have dropped them."""
    if trace.format_version == 1:
        trace.require(("method", "status"), "The twin of an HTTP cache")


def prepare(trace: Trace, start: int = 0, stop: int | None = None) -> Iterator[Requests]:
    require_replies(trace)
    chunks, batches = trace.chunks(("size",), start, stop), trace.detail_batches(DETAILS, start, stop)
    for chunk, details in zip(chunks, batches, strict=True):
        yield requests_of(chunk, details, start)
        start += len(chunk.item)


def requests_of(chunk: Chunk, details: pl.DataFrame, first_row: int) -> Requests:
    size = chunk.size if len(chunk.size) else np.zeros(len(chunk.item), np.int64)
    method, status = details["method"], details["status"].fill_null(200).to_numpy()
    is_head = (method == "HEAD").fill_null(False).to_numpy()
    is_get = (method == "GET").fill_null(True).to_numpy()
    ask = _ASK_OF_STATUS[status]
    ask[is_head & (ask != OTHER_STATUS)] = HEAD
    ask[~(is_get | is_head)] = OTHER_METHOD
    logged = details["reply_size"].fill_null(-1).to_numpy()
    sent = np.where(logged < 0, size * (ask == WHOLE), logged)
    offset = details["range_start"].fill_null(0).to_numpy()
    if offset.any():
        offset = np.where(ask == PART, np.clip(offset, 0, np.maximum(size - sent, 0)), 0)
    columns: list = [_read_only(column) for column in (chunk.time, chunk.item, ask, size, sent, offset)]
    return Requests._make([*columns, first_row])


def _read_only(column: np.ndarray) -> np.ndarray:
    """So that each kernel is compiled for one type alone."""
    view = np.ascontiguousarray(column).view()
    view.flags.writeable = False
    return view


_ASK_OF_STATUS = np.full(2**16, OTHER_STATUS, np.uint8)
_ASK_OF_STATUS[[200, 206, 304]] = WHOLE, PART, CONDITIONAL
