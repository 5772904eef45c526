"""Meta's CacheLib key-value traces: CSV whose columns are found by name, since their order varies.

A row stands for `op_count` requests. Some layouts have no time. A read that missed has size 0.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.table import table_rows
from pipeline.traces.reading.columns import named_by_user, plain_name
from pipeline.traces.reading.layout import find_layout
from pipeline.traces.reading.log import Format, Log

_ROLES = {
    "optime": "time",
    "key": "key",
    "keysize": "key_size",
    "op": "op",
    "opcount": "repeat",
    "size": "size",
    "ttl": "ttl",
}


def recognises(log: Log) -> bool:
    return any("opcount" in plain_name(line) and "key" in line.lower() for line in log.sample[:30])


def read(log: Log) -> Iterator[pl.DataFrame]:
    layout = find_layout(log)
    names = list(layout.splitter.names) if layout else []
    chosen = {_ROLES[plain_name(name)]: name for name in names if plain_name(name) in _ROLES}
    if layout is None or not {"key", "op"} <= chosen.keys():
        raise log.error("has no header with `key` and `op`, as a CacheLib trace does. Check --format.")
    log.columns = chosen = chosen | named_by_user(log, names)
    for rows in table_rows(log, layout, chosen, {}):
        yield _with_key_sizes(rows) if "size" in chosen else rows


def _with_key_sizes(rows: pl.DataFrame) -> pl.DataFrame:
    value = pl.col("size").cast(pl.Float64, strict=False)
    key_size = pl.col("key_size").cast(pl.Float64, strict=False).fill_null(0) if "key_size" in rows else 0
    total = (
        pl.when(value >= 0).then((value + key_size).cast(pl.String).str.strip_suffix(".0")).otherwise("size")
    )
    is_read = pl.col("op").str.to_lowercase().str.starts_with("get")
    return rows.with_columns(size=total, partial=value == 0, hit=pl.when(is_read).then(value > 0))


CACHELIB = Format(recognises, read, named_columns=True)
