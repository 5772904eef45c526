"""What a wrapper declares, and the steps that several share.

A wrapper is given frames of `line` and `text`. It adds `inner`, the text within, which is null for a line
that is not in its layout. It may add `stamp`, its time as text, and `writer`, the stream or program.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.reading.text import MAX_LINE_BYTES

Lines = Iterator[pl.DataFrame]

ISO_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)"


@dataclass(frozen=True)
class Wrapper:
    """`recognises` is given the first lines that are not blank."""

    name: str
    recognises: Callable[[pl.Series, LogOptions], bool]
    peel: Callable[[Lines, Reading], Lines]


def mostly(pattern: str) -> Callable[[pl.Series, LogOptions], bool]:
    return lambda sample, options: share_matching(sample, pattern) >= 0.5


def without_prefix(lines: pl.DataFrame, pattern: str) -> pl.DataFrame:
    """Add `inner`, and a column for each named group of the prefix."""
    parts = lines["text"].str.extract_groups(f"^(?P<prefix>{pattern})").struct.unnest()
    return lines.with_columns(parts).with_columns(inner=pl.col("text").str.strip_prefix(pl.col("prefix")))


def rejoined(frames: Lines, reading: Reading) -> Lines:
    """Join the parts of long lines. `ends` marks a last part, and each writer's lines are split apart."""
    held = None
    for frame in frames:
        parts = frame if held is None else pl.concat([held, frame])
        ends = pl.col("ends").fill_null(True) | pl.col("inner").is_null()
        if parts.select(ends.all()).item():
            held = None
            yield parts
            continue
        parts = parts.with_columns(ends=ends, record=ends.shift(fill_value=False).cum_sum().over("writer"))
        records = parts.group_by(
            "writer", "record", pl.col("inner").is_null().alias("foreign"), maintain_order=True
        )
        joined = records.agg(
            pl.exclude("inner", "ends").first(),
            pl.col("inner").str.join(ignore_nulls=False),
            pl.col("ends").last(),
        ).select(frame.columns)
        held = joined.filter(~pl.col("ends"))
        if held["inner"].str.len_bytes().sum() > MAX_LINE_BYTES:
            raise InputError(
                f"{reading.name}, line {held['line'][0]:,}: its parts are longer than the limit of "
                f"{MAX_LINE_BYTES >> 20} MiB. Check that this is a log, with one request to a line."
            )
        yield joined.filter("ends")
    if held is not None:
        yield held
