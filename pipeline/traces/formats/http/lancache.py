"""LanCache: a combined log behind the name of a download service. Its nginx stores files in slices."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.http import combined
from pipeline.traces.reading.log import Format, Log

# The service, the client, `/` and the forwarded clients; at the end the cache status, host and range.
_LINE = r'^\[[^\]]*\] \S+ / .+? - \S+ \[[^\]]+\] ".*" \d{3} \d+ ".*" ".*" "[A-Z-]*" "[^"]*" "[^"]*"'


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.sliced = True
    return combined.read(log)


LANCACHE = Format(lambda log: log.mentions(" / ") and log.share_matching(_LINE) > 0.5, read)
