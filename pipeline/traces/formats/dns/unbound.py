"""Unbound's `log-queries` and `log-replies`. A reply says whether it came from the cache.

With both, a request is its reply, or its query if none came.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.dns.queries import parsed, question, with_later_lines, with_own_times
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.years import YEARLESS

_TIME = rf"\[?(?P<time>\d{{9,10}}|{YEARLESS}|\d{{4}}-\d\d-\d\dT\S+)\]? "
_START = rf"^(?:{_TIME})?(?:[\w.-]+:? ?)?\[\d+:[0-9a-f]+\] "
_CLIENT = r"(?:info|query|reply): (?P<user>[0-9a-f]*[.:][0-9a-f.:]+)(?:[%@]\S+)? "
_LINE = (
    rf"{_START}{_CLIENT}(?P<name>\S*\.) (?P<type>\S+) (?:IN|CH|HS|ANY|CLASS\d+)"
    r"(?: (?P<code>[A-Z]+\d*) [\d.]+ (?P<cached>[01]) \d+(?: .*)?)?$"
)


def recognises(log: Log) -> bool:
    return log.mentions("] ") and (
        log.share_matching(_LINE) > 0 or log.share_matching(_START + "info: start of service") > 0
    )


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"key": "name and type"}
    is_timed = log.share_matching(f"^{_TIME}") >= 0.5
    batches = (
        rows.with_columns(key=question()) for rows in parsed(log, _LINE, mark=_CLIENT + r"\S+(?: \S+)?$")
    )
    for rows in with_later_lines(batches, _with_answered):
        requests = rows.filter(~pl.col("answered")).select(
            "line", "time", "user", "key", hit=pl.col("cached") == "1"
        )
        yield with_own_times(log, requests, is_timed)


def _with_answered(rows: pl.DataFrame) -> pl.DataFrame:
    """From the end backwards, a query has no reply when it takes the surplus of queries to a new height."""
    is_query = pl.col("cached").is_null()
    rows = rows.with_columns(
        asker=pl.struct("user", "key").hash(), step=pl.when(is_query).then(1).otherwise(-1)
    )
    rows = rows.with_columns(surplus=pl.col("step").cum_sum(reverse=True).over("asker"))
    height_after = (pl.col("surplus") - pl.col("step")).cum_max(reverse=True).over("asker")
    return rows.with_columns(answered=is_query & (pl.col("surplus") <= height_after))


UNBOUND = Format(recognises, read)
