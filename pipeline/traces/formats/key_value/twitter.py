"""Twitter's cache traces (Yang et al., OSDI 2020): time, key, key size, value size, client, operation, TTL.

A key may hold commas, so the other fields are counted from the ends. A read that missed has value size 0.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.tables.table import table_rows
from pipeline.traces.reading.columns import plain_name
from pipeline.traces.reading.layout import Layout, find_layout, fixed_layout, is_value
from pipeline.traces.reading.log import Format, Log

_COLUMNS = {"time": "1", "key": "2", "key_size": "3", "size": "4", "user": "5", "op": "6", "ttl": "7"}
_HEADER = r"\w+,\w*key,keysize,valuesize,\w+,op\w*,ttl"
_CHANGES_IN_PLACE = ["append", "prepend", "incr", "decr"]
_OPERATIONS = ["get", "gets", "set", "add", "replace", "cas", "delete", *_CHANGES_IN_PLACE]


def _fits(row: list[str]) -> bool:
    return row[-2].lower() in _OPERATIONS and all(map(is_value, (row[0], row[-5], row[-4], row[-1])))


def _layout(log: Log) -> Layout | None:
    return fixed_layout(log, len(_COLUMNS), _fits, wide=1)


def recognises(log: Log) -> bool:
    """Under another header, or with a title above it, it is a table like any other."""
    layout = _layout(log)
    if layout is None:
        return False
    table = find_layout(log)
    if table is None or not table.has_header:
        return not layout.has_header
    names = ",".join(map(plain_name, table.splitter.names))
    return layout.first_line == table.first_line and re.fullmatch(_HEADER, names) is not None


def read(log: Log) -> Iterator[pl.DataFrame]:
    layout = _layout(log)
    if layout is None:
        raise log.error("does not have the seven columns of Twitter's traces. Check --format.")
    numbers: dict[str, pl.DataType] = {"1": pl.Float64(), "3": pl.Int64(), "4": pl.Int64(), "7": pl.Float64()}
    for rows in table_rows(log, layout, _COLUMNS, numbers):
        in_place = pl.col("op").str.to_lowercase().is_in(_CHANGES_IN_PLACE)
        yield rows.with_columns(partial=in_place, command=pl.when(in_place).then(pl.lit("update")))


TWITTER = Format(recognises, read, time_unit="s")
