"""BIND's `queries` category. It does not say what was cached. Each view has a cache of its own."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.dns.queries import parsed, question, with_own_times
from pipeline.traces.reading.log import Format, Log

_TIME = r"(?P<time>\d\d-[A-Za-z]{3}-\d{4} [\d:.]+|\d{4}-\d\d-\d\dT\S+) "
_LINE = (
    rf"^(?:{_TIME})?(?:[a-z-]+: ){{0,2}}client (?:@\S+ )?(?P<user>[^\s#]+)#\d+(?:/key \S+)?(?: \(\S*\))?: "
    r"(?:view (?P<view>[^:]+): )?query: (?P<name>\S+) [A-Z]+\d* (?P<type>\S+) [+-]"
)


def recognises(log: Log) -> bool:
    return log.mentions("starting BIND 9") or (log.mentions(" query: ") and log.share_matching(_LINE) > 0)


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"key": "name and type"}
    is_timed = log.share_matching(f"^{_TIME}") >= 0.5
    view = pl.when(pl.col("view") != "_default").then("view")
    for rows in parsed(log, _LINE, mark=r"#\d+.*: query: "):
        yield with_own_times(
            log, rows.select("line", "time", "user", key=question(), namespace=view), is_timed
        )


BIND = Format(recognises, read)
