"""The calls of all the logs of one ingest, held until the last is read.

Only then is it known which calls are copies, and in what order the rest came. A call is held as one row, with
the last of its blocks, so the blocks need never be sorted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.traces.formats.llm.checked_calls import COUNTS, NAMES, checked_calls
from pipeline.traces.formats.llm.copies import without_copies
from pipeline.traces.formats.llm.prefixes import Prefixes
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.times import Clock

_BATCH_ROWS = 2**17
_BATCH_BYTES = 2**20
_HASH = r'"(?:[^"\\]|\\.)*"|[^\s,]+'
_BLOCK_SIZES = 2 ** np.arange(14)


def call_format(
    recognises: Callable[[Log], bool],
    calls: Callable[[Log], Iterator[pl.DataFrame]],
    *,
    unit: str = "line",
    **declared: Any,
) -> Format:
    """A format whose reader yields calls, as `checked_calls` describes them. Their `line` counts `unit`s."""

    def read(log: Log) -> Iterator[pl.DataFrame]:
        book, clock = book_of(log), Clock(log)
        log.counts.unit = unit
        for batch in calls(log):
            book.add(log, checked_calls(log, clock, batch))
        if clock.note:
            log.columns["time"] += f" ({clock.note})"
        yield from ()

    return Format(recognises, read, **declared)


def book_of(log: Log) -> CallBook:
    if "llm" not in log.held:
        log.held["llm"] = CallBook()
    book = log.held["llm"]
    assert isinstance(book, CallBook)
    return book


class CallBook:
    """`forks` has the session that each was forked from."""

    def __init__(self) -> None:
        self.prefixes = Prefixes()
        self.forks: dict[str, str] = {}
        self.batches: list[pl.DataFrame] = []
        self.counting_logs: list[str] = []
        self.log_by_timed: dict[bool, str] = {}

    def add(self, log: Log, calls: pl.DataFrame) -> None:
        """All the `calls` have one `scope`, if any."""
        if calls.is_empty():
            return
        self.log_by_timed.setdefault("time" in calls, log.name)
        if len(self.log_by_timed) > 1:
            raise InputError(
                f"{self.log_by_timed[True]} has times, and {self.log_by_timed[False]} has none. "
                "Ingest them apart, or add --time none."
            )
        scope = calls["scope"][0] if "scope" in calls else ""
        sizes = calls["hashes"].str.len_bytes().fill_null(0).to_numpy()
        parts = [self._with_leaves(calls[part], scope) for part in _slices(sizes, _BATCH_BYTES)]
        self.batches.append(_with_block_size(pl.concat(parts)))

    def note_counted_ids(self, name: str) -> None:
        """A log whose first ids are 1, 2 and so on may have numbered its blocks by itself."""
        self.counting_logs.append(name)
        if len(self.counting_logs) == 2:
            notes.warning(
                f"{' and '.join(self.counting_logs)} both count their block ids from the start. "
                "Equal ids are taken for one block. If they are not, ingest the logs apart, "
                'or give their records "hash_id_scope": "local".'
            )

    def _with_leaves(self, calls: pl.DataFrame, scope: str) -> pl.DataFrame:
        text = calls["hashes"].drop_nulls()
        is_plain = not text.str.contains(r"[^0-9,]").any()
        lists = text.str.split(",") if is_plain else text.str.extract_all(_HASH)
        hashes = lists.explode() if is_plain else lists.explode().str.strip_suffix(".0").str.strip_chars('"')
        hashed = calls["hashes"].is_not_null().to_numpy()
        blocks, leaves = np.ones(calls.height, np.int64), np.full(calls.height, -1)
        if hashed.any():
            blocks[hashed] = lists.list.len().to_numpy()
            leaves[hashed] = self.prefixes.add(hashes, blocks[hashed], scope)
        return calls.drop("hashes", "scope", strict=False).with_columns(blocks=blocks, leaf=leaves)

    def __call__(self) -> Iterator[pl.DataFrame]:
        """A request for each block, or for each call that has none."""
        if not self.batches:
            return
        calls = without_copies(pl.concat(self.batches, how="diagonal"), self.forks)
        self.batches.clear()
        calls = calls.sort("time", maintain_order=True) if "time" in calls else calls
        calls = calls.with_row_index("call").with_columns(
            pl.col("user").fill_null("") if calls["user"].count() else pl.col("user"),
            leaf=pl.when(pl.col("leaf") >= 0).then("leaf"),
        )
        keys = self.prefixes.keys() if self.prefixes.count else pl.Series(dtype=pl.String)
        each_row, first_row = (
            [name for name in names if name in calls and calls[name].count()]
            for names in (("time", "user", "call"), (*NAMES, *COUNTS, "ttl"))
        )
        for part in _slices(calls["blocks"].to_numpy(), _BATCH_ROWS):
            batch = calls[part]
            blocks = batch["blocks"].to_numpy()
            call_of_row = pl.Series(np.arange(batch.height, dtype=np.uint32).repeat(blocks))
            starting = call_of_row.clear(len(call_of_row)).scatter(
                blocks.cumsum() - blocks, range(batch.height)
            )
            yield batch.select(
                pl.col(each_row).gather(call_of_row),
                pl.col(first_row).gather(starting),
                key=self._keys(batch, keys, call_of_row),
            )

    def _keys(self, calls: pl.DataFrame, block_keys: pl.Series, call_of_row: pl.Series) -> pl.Series:
        """A call without blocks is a request for its thread's history."""
        hashed = calls.drop_nulls("leaf")
        nodes = self.prefixes.paths(*(np.array(hashed[name]) for name in ("leaf", "blocks")))
        if hashed.height == calls.height:
            return block_keys.gather(nodes)
        thread = pl.col("conversation").fill_null(pl.format("call {}", "call"))
        threads = calls.select(
            pl.when(pl.col("leaf").is_null()).then(
                pl.concat_str(thread, "agent", "history", separator=" @ ", ignore_nulls=True)
            )
        )
        keys = threads.to_series().gather(call_of_row)
        return keys.scatter(keys.is_null().arg_true(), block_keys.gather(nodes)) if len(nodes) else keys


def _slices(sizes: Ints, total: int) -> Iterator[slice]:
    """Runs of rows whose `sizes` add up to about `total`."""
    cuts = (np.flatnonzero(np.diff(sizes.cumsum() // total)) + 1).tolist()
    return map(slice, [0, *cuts], [*cuts, len(sizes)])


def _with_block_size(calls: pl.DataFrame) -> pl.DataFrame:
    """Where a log does not state it: the power of two that best explains the prompts' lengths."""
    hashed, stated = pl.col("leaf") >= 0, pl.col("block_tokens").replace(0, None)
    lengths = calls.filter(hashed).select("input_tokens", "blocks").drop_nulls().to_numpy()
    errors = abs(lengths[:, :1] / _BLOCK_SIZES - lengths[:, 1:]).sum(axis=0)
    likeliest = int(_BLOCK_SIZES[errors.argmin()]) if len(lengths) else None
    return calls.with_columns(
        block_tokens=pl.when(hashed).then(pl.coalesce(stated, pl.lit(likeliest, pl.UInt32)))
    )
