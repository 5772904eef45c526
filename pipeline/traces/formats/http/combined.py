"""Apache's and nginx's common and combined logs, with any virtual host or cache status."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log, captured

_START = r'^(?:\S+ )+\[[^\]]+\] "'
_VIRTUAL_HOST = r"^[\w.-]+(?::\d+)? [^\s,]+ - \S+ \["
_CACHE_STATUS = r'[ "=](?:TCP_)?(HIT|MISS|EXPIRED|STALE|UPDATING|REVALIDATED|BYPASS|hit|miss)(?:[ ":]|$)'
_FIELDS = (
    r'(?P<user>[^ ,]+)[^\[]* \[(?P<time>[^\]]+)\] "(?P<request>(?:[^"\\]|\\.|"[^ ])*)" +'
    r"(?P<status>[0-9]{3}|-) +(?P<size>[^ ]+)"
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    host = r"(?P<namespace>[^ ]+?)(?::80|:443)? " if log.share_matching(_VIRTUAL_HOST) > 0.5 else ""
    records_hits = log.share_matching(_CACHE_STATUS) > 0.2
    for lines in log.lines():
        rows = captured(lines, f"^{host}{_FIELDS}")
        if records_hits:
            rows = rows.with_columns(hit=lines["text"].str.extract(r'" \d{3} .*' + _CACHE_STATUS))
        yield with_requests(log, rows)


def with_requests(log: Log, rows: pl.DataFrame) -> pl.DataFrame:
    """Split `request` into `method` and `key`. Servers also log connections that never sent a request."""
    words = pl.col("request").str.splitn(" ", 2)
    method, target = words.struct[0], words.struct[1]
    rows = log.counts.keep(
        rows, pl.col("request").str.contains(r"^[A-Za-z_-]+ +[^ ]"), "lines without a request"
    )
    key = target.str.strip_suffix(" HTTP/1.1").str.replace(r" HTTP/[0-9.]+$", "").str.strip_chars(" ")
    return rows.with_columns(method=method, key=key).drop("request")


COMBINED = Format(lambda log: log.share_matching(_START + r'.*" +(\d{3}|-) ') >= 0.3, read)
