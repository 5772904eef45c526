"""One open log, as a format's reader sees it, and what a format declares.

A reader yields frames of `line`, `key` and any of these, as text or typed. A row it cannot parse has a
null key, and may say why in `problem`.

    time, size, user, op, ttl, group, hit   as in a trace; a null size is unknown
    namespace        the database or volume of the key
    host, query, range, content_range, length, whole_size, ending   of a web request: see `web_fields`
    method, status   and any other column of `traces.details`
    key_size         of a key-value request, whose `size` is that of its value, or 0 if it found none
    partial          true where `size` is less than the whole item
    repeat           the row stands for this many requests
    blocks           the row stands for this many keys, counting up from the number in `key`
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BytesIO
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.reading.row_counts import RowCounts
from pipeline.traces.reading.streams import Stream
from pipeline.traces.reading.text import Block, detect_encoding, line_blocks, looks_binary, utf8_pieces
from pipeline.traces.reading.years import Years

SAMPLE_LINES = 200
SAMPLE_BYTES = 2**18


@dataclass(frozen=True)
class Format:
    """`named_columns` says whether --time, --item and the like can choose among its columns.

    `drops_repeats` is for a reader that knows a request which it has seen in another log by its id.
    """

    recognises: Callable[[Log], bool]
    read: Callable[[Log], Iterator[pl.DataFrame]]
    binary: bool = False
    named_columns: bool = False
    time_unit: str | None = None
    drops_repeats: bool = False


@dataclass
class Shared:
    """What the logs of one ingest have in common.

    A reader whose requests can be finished only once every log is read yields nothing. It leaves in `held`,
    under its family's name, a function that then gives them, checked and typed.
    """

    years: Years = field(default_factory=Years)
    sites: list[str] = field(default_factory=list)  # those that IIS logs name, in order of appearance
    held: dict[str, Callable[[], Iterator[pl.DataFrame]]] = field(default_factory=dict)


class Reading:
    """What is known about one source of requests, be it a file or a frame."""

    def __init__(self, name: str, options: LogOptions, shared: Shared | None = None) -> None:
        shared = shared or Shared()
        self.name, self.options = name, options
        self.years, self.sites, self.held = shared.years, shared.sites, shared.held
        self.counts = RowCounts(name, options.max_skipped)
        self.wrappers: list[str] = []
        self.columns: dict[str, str] = {}
        self.time_unit: str | None = None
        self.family: str | None = None  # set by a reader that knows better than its package does
        self.log_format: str | None = None  # if this is one of our traces, the format of its own log
        self.sliced = False  # whether the logging cache stores files in slices

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name} {problem}")


class Log(Reading):
    """The content can be read once, by one of `text`, `blocks`, `lines`, `matches` and `records`."""

    def __init__(
        self, stream: Stream, path: Path | None, options: LogOptions, shared: Shared | None = None
    ) -> None:
        super().__init__(stream.name, options, shared)
        self.stream, self.path = stream, path
        self.encoding = options.encoding or detect_encoding(stream.head)
        self._pieces = utf8_pieces(self.name, stream.pieces(), self.encoding)

    def replace_text(self, pieces: Iterator[bytes]) -> None:
        """From now on the log is what was inside its wrappers."""
        self._pieces = pieces
        del self._start, self.numbered_sample

    def with_text(self, text: str) -> Log:
        """A log of its own, in which to try a part of this one."""
        return Log(Stream(self.name, BytesIO(text.encode())), None, replace(self.options, encoding="utf-8"))

    @cached_property
    def is_binary(self) -> bool:
        return looks_binary(self.stream.head, self.encoding)

    @cached_property
    def _start(self) -> tuple[bytes, Iterator[bytes]]:
        """The text's start, which is all of it or more than SAMPLE_BYTES, and the rest."""
        start = b""
        while len(start) <= SAMPLE_BYTES and (piece := next(self._pieces, b"")):
            start += piece
        return start, self._pieces

    @cached_property
    def numbered_sample(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, with their numbers. Only a lone, huge line is cut."""
        start, _ = self._start
        lines = start[:SAMPLE_BYTES].decode(errors="ignore").split("\n")
        if len(lines) > 1 and len(start) > SAMPLE_BYTES:
            lines.pop()
        filled = ((number, line.strip(" \r")) for number, line in enumerate(lines, 1) if line.strip())
        return [entry for entry, _ in zip(filled, range(SAMPLE_LINES), strict=False)]

    @property
    def sample(self) -> list[str]:
        return [line for _, line in self.numbered_sample]

    def mentions(self, text: str) -> bool:
        """Whether the sample holds this text: a test so cheap that a recogniser should start with it."""
        return any(text in line for _, line in self.numbered_sample)

    def share_matching(self, pattern: str) -> float:
        return share_matching(pl.Series(self.sample, dtype=pl.String), pattern)

    def text(self) -> Iterator[bytes]:
        start, rest = self._start
        return chain([start], rest)

    def blocks(self) -> Iterator[Block]:
        return line_blocks(self.name, self.text())

    def lines(self) -> Iterator[pl.DataFrame]:
        return (block.lines() for block in self.blocks())

    def matches(self, pattern: str) -> Iterator[pl.DataFrame]:
        """A column for each named group of `pattern`, null on lines that do not match."""
        return (captured(lines, pattern) for lines in self.lines())

    def records(self, layout: np.dtype) -> Iterator[pl.DataFrame]:
        """A column for each field of fixed-size binary records."""
        held, done = b"", 0
        for piece in self.stream.pieces():
            data = held + piece
            records = np.frombuffer(data, layout, len(data) // layout.itemsize)
            held = data[records.nbytes :]
            fields = {name: np.ascontiguousarray(records[name]) for name in layout.names or ()}
            yield numbered(pl.DataFrame(fields), done + 1)
            done += len(records)
        if held:
            raise self.error(f"is cut short: it ends in the middle of record {done + 1:,}. Copy it again.")

    def first_records(self, layout: np.dtype) -> np.ndarray:
        return np.frombuffer(self.stream.head, layout, len(self.stream.head) // layout.itemsize)


def share_matching(values: pl.Series, pattern: str) -> float:
    return int(values.str.contains(pattern).sum()) / max(values.count(), 1)


def captured(lines: pl.DataFrame, pattern: str) -> pl.DataFrame:
    return lines.select("line", pl.col("text").str.extract_groups(pattern).struct.unnest())


def numbered(rows: pl.DataFrame, first: int) -> pl.DataFrame:
    return rows.with_columns(line=pl.int_range(first, first + rows.height))
