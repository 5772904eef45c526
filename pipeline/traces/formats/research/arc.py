"""The ARC paper's traces (Megiddo and Modha, FAST 2003): first block, count, unused, request number.

Each block is a request. There are no times.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log

_LINE = r"^(?P<key>[0-9]{1,18})[ \t]+(?P<blocks>[0-9]+)[ \t]+[0-9]+[ \t]+[0-9]+$"


def recognises(log: Log) -> bool:
    """Four numbers could be anything. Here the last counts the lines, or the file's name ends in .lis."""
    if log.share_matching(_LINE) < 0.8:
        return False
    rows = _first_rows(log)
    numbers = [row[3] for row in rows]
    counts_lines = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and len(numbers) > 1
    return _is_named(log) or counts_lines or not any(row[2] for row in rows)


def read(log: Log) -> Iterator[pl.DataFrame]:
    rows = _first_rows(log)
    may_be_timed = rows == sorted(rows, key=lambda row: row[0]) and any(row[2] for row in rows)
    if may_be_timed and not _is_named(log) and not log.options.format:
        raise log.error(
            "can be read in two ways: as runs of disk blocks, or as a time, an id and a size. "
            "Add --format arc or --format cdn."
        )
    return log.matches(_LINE)


def _first_rows(log: Log) -> list[list[int]]:
    rows = (row for row in map(str.split, log.sample) if len(row) == 4 and all(map(str.isdecimal, row)))
    return [[int(number[:18]) for number in row] for row in rows]


def _is_named(log: Log) -> bool:
    return ".lis" in log.name.lower()


ARC = Format(recognises, read)
