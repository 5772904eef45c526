"""The MSR Cambridge block traces: time, host, disk, Read or Write, offset, size, response time.

Times count 100 ns from 1601, as Windows does. A request is one item, named by its volume and offset.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.tables.table import table_rows
from pipeline.traces.reading.layout import Layout, fixed_layout, is_value
from pipeline.traces.reading.log import Format, Log

_COLUMNS = {"time": "1", "host": "2", "disk": "3", "op": "4", "key": "5", "size": "6"}
_WIDTH = 7
_TICKS_TO_1970 = 116_444_736_000_000_000


def _fits(row: list[str]) -> bool:
    return (
        len(row) == _WIDTH
        and row[3].lower() in ("read", "write")
        and all(map(is_value, (row[0], row[2], *row[4:])))
    )


def _layout(log: Log) -> Layout | None:
    return fixed_layout(log, _WIDTH, _fits)


def recognises(log: Log) -> bool:
    layout = _layout(log)
    return layout is not None and (not layout.has_header or "disknumber" in " ".join(log.sample[:5]).lower())


def read(log: Log) -> Iterator[pl.DataFrame]:
    layout = _layout(log)
    if layout is None:
        raise log.error("does not have the seven columns of the MSR traces. Check --format.")
    ticks = pl.col("time").cast(pl.Int64, strict=False)
    unix_ticks = pl.when(ticks >= _TICKS_TO_1970).then(ticks - _TICKS_TO_1970).otherwise(ticks)
    volume, offset = pl.format("{}_{}", "host", "disk"), pl.col("key").str.strip_suffix(".0")
    for rows in table_rows(log, layout, _COLUMNS, {"1": pl.Int64(), "6": pl.Int64()}):
        yield rows.with_columns(
            time=unix_ticks, namespace=volume, key=pl.when(volume.is_not_null()).then(offset)
        )


MSR = Format(recognises, read, time_unit="100ns")
