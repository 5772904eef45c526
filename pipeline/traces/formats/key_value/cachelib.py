"""Meta's CacheLib key-value traces: CSV whose columns are found by name, since their order varies.

A row stands for `op_count` requests. Some layouts have no time. A read that missed has size 0.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.tables.table import table_rows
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
    return table_rows(log, layout, chosen, {})


CACHELIB = Format(recognises, read, named_columns=True)
