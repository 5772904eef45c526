"""AWS's Application Load Balancer, and the Classic one, whose lines lack the leading type."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^(?:[a-z0-9]+ +)?(?P<time>[0-9-]+T[0-9:.]+Z) +\S+ +(?P<user>\S+):[0-9]+ +\S+ +(?:-?[0-9.]+ +){3}"
    r'(?P<status>[0-9]+|-) +\S+ +[0-9]+ +(?P<size>[0-9]+) +"(?P<request>(?:[^"\\]|\\.)*)"'
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for rows in log.matches(_LINE):
        yield with_requests(log, rows)


ELB = Format(lambda log: log.share_matching(_LINE) >= 0.3, read)
