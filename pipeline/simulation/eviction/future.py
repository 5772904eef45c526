"""When each request's item is next looked up: what bounds know and policies must not."""

import tempfile
import threading
import weakref
from typing import IO

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.base.compiled import kernel
from pipeline.traces.chunk import SET, Chunk
from pipeline.traces.store import Trace

NEVER = 2**62
BLOCK_ROWS = 2**20
_ROW_BYTES = 8


class Future:
    """Found in one pass backwards, and kept in a temporary file so that memory follows items alone."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def next_uses(self, start: int, rows: int) -> Ints:
        found = np.empty(rows, np.int64)
        with self._lock:
            self._file = self._file or self._read_backwards()
            self._file.seek(start * _ROW_BYTES)
            self._file.readinto(found.data)  # type: ignore[attr-defined]
        return found

    def _read_backwards(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        upcoming = np.full(self._trace.items, NEVER)
        for start in reversed(range(0, self._trace.requests, BLOCK_ROWS)):
            block = self._trace.arrays(["op"], start, start + BLOCK_ROWS)
            file.seek(start * _ROW_BYTES)
            file.write(_next_uses(block, start, upcoming).data)
        return file


_in_use: weakref.WeakValueDictionary[Trace, Future] = weakref.WeakValueDictionary()


def future_of(trace: Trace) -> Future:
    """Runs that are under way on the same trace share one."""
    return _in_use.setdefault(trace, Future(trace))


@kernel
def _next_uses(block: Chunk, start: int, upcoming: Ints) -> Ints:
    """A copy that is set again or deleted before its next lookup is never used."""
    found = np.empty(len(block.item), np.int64)
    for row in range(len(block.item) - 1, -1, -1):
        item = block.item[row]
        found[row] = upcoming[item]
        upcoming[item] = NEVER if len(block.op) and block.op[row] >= SET else start + row
    return found
