"""Squid's native access log, which Traffic Server writes too. Squid cuts queries unless told not to."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.http import NO_REQUEST
from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^(?P<time>[0-9]+\.[0-9]+|\S+ [-+][0-9]{4})\s+-?[0-9]+\s+"
    r"(?P<user>\S+)\s+(?P<hit>[A-Z_]+)/(?P<status>[0-9]{1,3})\s+"
    r"(?P<size>\S+)\s+(?P<method>\S+)\s+(?P<key>\S+)\s+\S+\s+\S+(?:\s+(?P<content_type>\S+))?"
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for rows in log.matches(_LINE):
        rows = log.counts.keep(rows, ~pl.col("hit").str.starts_with("UDP_"), "queries from other caches")
        asked = ~pl.col("key").str.starts_with("error:") & ~pl.col("method").is_in(["-", "NONE"])
        yield log.counts.keep(rows, asked, NO_REQUEST)


SQUID = Format(lambda log: log.share_matching(_LINE) >= 0.3, read, time_unit="s")
