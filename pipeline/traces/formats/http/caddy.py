"""Caddy's console encoding: a time, a level, a logger and a message, and then the request as JSON."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.tables.json_records import read_records
from pipeline.traces.reading.json_text import check_depths
from pipeline.traces.reading.log import Format, Log

_START = r"^(\d[^\t]*?)\s+(?:\x1b\[[0-9;]*m)?(?i:debug|info|warn|error)(?:\x1b\[0m)?\s+"
_ACCESS = _START + r"http\.log\.access\S*\s+[^{]*\{"


def read(log: Log) -> Iterator[pl.DataFrame]:
    return read_records(log, (_records(log, lines) for lines in log.lines()))


def _records(log: Log, lines: pl.DataFrame) -> pl.DataFrame:
    text = pl.col("text")
    lines = log.counts.keep(lines, text.str.contains(_ACCESS) | ~text.str.contains(_START), "other records")
    check_depths(log, lines)
    return lines.with_columns(text.str.replace(_ACCESS, '{"ts":"${1}",'))


CADDY = Format(lambda log: log.share_matching(_ACCESS) > 0, read, named_columns=True)
