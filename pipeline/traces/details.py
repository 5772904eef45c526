"""The columns that format 2 adds: what a server's twin needs, and an ideal cache does not.

Each is optional, and null where the log does not say. Kernels get them apart from a `Chunk`, so that the
eviction policies never pay for them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

    from pipeline.traces.store import Trace

# Each column's polars type, by name, since opening a trace must not load polars.
DETAILS = {
    "method": "String",  # in upper case
    "status": "UInt16",
    "reply_size": "Int64",  # the bytes logged for this reply, where `size` is those of the whole item
    "known_size": "Int64",  # what the log had shown of `size` by this request; null means all of it
    "range_start": "Int64",  # the first byte asked for
    "range_end": "Int64",  # the last byte asked for; null with a start means "to the end"
    "content_type": "String",  # in lower case, without parameters
    "cache_status": "String",  # the logging cache's own word, in upper case
    "command": "String",  # what a key-value request does, more finely than `op`
    "key_size": "Int64",  # the part of `size` that is the key
    "encoding": "String",  # how Redis holds a value that is not a plain string, such as `int` or `listpack`
    "elements": "UInt32",  # the members of a hash, list or set
    "call": "UInt32",  # the call that a prompt block belongs to, counting up; its blocks are in a run
    # The rest describe a call, and stand on its first row alone.
    "conversation": "String",
    "agent": "String",  # the sub-agent that made the call; null for the conversation's main thread
    "model": "String",
    "stop": "String",  # why the reply ended, in the provider's own word
    "block_tokens": "UInt32",  # null with `input_tokens` means no blocks: the one row is the whole call
    "input_tokens": "UInt32",  # the whole prompt, with what was read from the cache and written to it
    "output_tokens": "UInt32",
    "cached_tokens": "UInt32",  # what the provider says that it read from its cache
    "written_tokens": "UInt32",  # and wrote to it
}


def detail_types() -> dict[str, Any]:
    import polars as pl

    return {name: getattr(pl, dtype) for name, dtype in DETAILS.items()}


class DetailCursor:
    """A trace's details in step with a replay, which hands a cache its rows in order."""

    def __init__(self, trace: Trace, columns: Iterable[str]) -> None:
        self._batches = trace.detail_batches(columns)
        self._held = next(self._batches)

    def take(self, rows: int) -> pl.DataFrame:
        while self._held.height < rows:
            self._held = self._held.vstack(next(self._batches))
        taken, self._held = self._held.head(rows), self._held.slice(rows)
        return taken
