"""Envoy's default access log, and Istio's, which adds details after the flags and addresses at the end."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log

_LINE = (
    r'^\[(?P<time>[0-9T:.+Z-]+)\] +"(?P<request>[^"]*)" +(?P<status>[0-9]{1,3}|-) +(?P<ending>[A-Za-z,-]+) +'
    r'(?:(?:[^ "]+ +)*(?:"[^"]*" +)+)?[0-9]+ +(?P<size>[0-9]+) +(?:[0-9]+|-) +(?:[0-9]+|-) +'
    r'"(?P<forwarded>[^"]*)" +".*?" +"[^"]*" +"(?P<host>[^"]*)" +"[^"]*"'
    r"(?: +\S+ +\S+ +\S+ +(?P<peer>\S+:[0-9]+)(?: |$))?"
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for rows in log.matches(_LINE):
        user = pl.when(pl.col("forwarded") != "-").then("forwarded").otherwise("peer")
        yield with_requests(log, rows.with_columns(user=user))


ENVOY = Format(lambda log: log.share_matching(_LINE) >= 0.3, read)
