"""Nginx Proxy Manager's `proxy` and `standard` logs. The upstream's status, before its own, may be a list."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.http import NO_REQUEST
from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^\[(?P<time>[^\]]+)\] +(?:(?P<hit>[A-Z]+|-) +[0-9 ,:-]+? +)?(?P<status>[0-9]{3}) +- +(?P<method>\S*) +"
    r'(?:https?|-) +(?P<host>\S*) +"(?P<key>[^"]*)" +\[Client (?P<user>[^\]]*)\] +\[Length (?P<size>[^\]]*)\]'
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for rows in log.matches(_LINE):
        yield log.counts.keep(rows, ~pl.col("key").is_in(["", "-"]), NO_REQUEST)


PROXY_MANAGER = Format(lambda log: log.share_matching(_LINE) >= 0.3, read)
