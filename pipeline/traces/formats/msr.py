"""The MSR Cambridge block traces: time, host, disk, Read or Write, offset, size, response time.

Times count 100 ns from 1601, as Windows does. A request is one item, named by its volume and offset.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^(?P<time>[0-9]{1,18}),(?P<host>[^,]+),(?P<disk>[0-9]+),(?P<op>(?i:read|write)),"
    r"(?P<key>[0-9]+),(?P<size>[^,]+),[0-9]+$"
)
_TICKS_TO_1970 = 116_444_736_000_000_000


def read(log: Log) -> Iterator[pl.DataFrame]:
    ticks = pl.col("time").cast(pl.Int64)
    unix_ticks = pl.when(ticks >= _TICKS_TO_1970).then(ticks - _TICKS_TO_1970).otherwise(ticks)
    for rows in log.matches(_LINE):
        has_header = log.sample[0].lower().startswith("timestamp,")
        rows = rows.filter(pl.col("line") > log.numbered_sample[0][0]) if has_header else rows
        yield rows.with_columns(time=unix_ticks, namespace=pl.format("{}_{}", "host", "disk"))


MSR = Format(lambda log: log.share_matching(_LINE) >= 0.5, read, time_unit="100ns")
