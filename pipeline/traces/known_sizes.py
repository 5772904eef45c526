"""The sizes that a decision may use. A request's `size` is its charge, and may come from later in the log."""

import numpy as np

from pipeline.traces.chunk import Chunk, make_chunk
from pipeline.traces.details import DetailCursor
from pipeline.traces.store import Trace


class KnownSizes:
    """Follows a trace from its first row, chunk after chunk."""

    def __init__(self, trace: Trace) -> None:
        self._cursor = DetailCursor(trace, ["known_size"]) if "known_size" in trace.details else None

    def of(self, chunk: Chunk) -> Chunk:
        """The same requests, with the sizes that the log had shown by then."""
        if self._cursor is None or not len(chunk.size):
            return chunk
        known = self._cursor.take(len(chunk.size))["known_size"].fill_null(-1).to_numpy()
        return chunk._replace(size=make_chunk(size=np.where(known < 0, chunk.size, known)).size)
