"""dnsmasq's and Pi-hole's `log-queries`. The lines after a query, for the same name, say who answered it.

With `log-queries=extra` each line starts with its query's number. The time is syslog's, even in a file.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.dns import LOCAL
from pipeline.traces.formats.dns.queries import (
    OTHER_LINES,
    parsed,
    question,
    with_later_lines,
    with_own_times,
)
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.years import YEARLESS

_TIME = rf"(?P<time>{YEARLESS}|\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?):? +"  # as Pi-hole shows its log
_START = rf"^(?:{_TIME})?(?:dnsmasq(?:\[\d+\])?: )?(?:(?:UDP |TCP )?(?P<serial>\d+|\*) \S+/\d+ )?"
_QUERY = r"(?:query|auth)\[(?P<type>[^\]]+)\] (?P<name>\S+) from (?P<user>\S+)"
_ANSWER = r"(?P<answerer>\S.*?) (?P<answered>\S+) (?:is|to) "
_NO_ANSWERS = r"^(?:reply|validation|dnssec|ipset|nftset)"


def recognises(log: Log) -> bool:
    if log.mentions("started, version ") and log.mentions("compile time options: "):
        return True
    return log.mentions("query[") and log.share_matching(_START + _QUERY) > 0


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"key": "name and type"}
    is_timed = log.share_matching(f"^{_TIME}") > 0
    batches = parsed(log, f"{_START}(?:{_QUERY}|{_ANSWER})", mark=r"(?:^| )query\[")
    for rows in with_later_lines(batches, _with_outcomes):
        rows = log.counts.keep(rows, pl.col("answerer").is_null(), OTHER_LINES)
        hit = pl.col("cache_status").replace_strict({"HIT": True, "STALE": True, "MISS": False}, default=None)
        queries = rows.select("line", "time", "user", "cache_status", key=question(), hit=hit)
        yield with_own_times(log, queries, is_timed)


def _with_outcomes(rows: pl.DataFrame) -> pl.DataFrame:
    """A query that is forwarded is a miss, though a part of its answer was cached, unless that was stale."""
    name, answerer = pl.coalesce("name", "answered").str.to_lowercase(), pl.col("answerer")
    queries = pl.when(pl.col("name").is_not_null()).then("line")
    # The answer to a reverse query names the address, so the latest query of any name stands in.
    first_answer = (
        pl.col("name").shift().is_not_null() & pl.col("name").is_null() & pl.col("serial").is_null()
    )
    rows = rows.with_columns(subject=pl.coalesce("serial", name)).with_columns(
        query=pl.when(first_answer & (pl.col("type").shift() == "PTR"))
        .then(queries.shift())
        .otherwise(queries.forward_fill().over("subject"))
    )
    outcome = (
        pl.when((answerer == "cached-stale").any())
        .then(pl.lit("STALE"))
        .when((answerer == "forwarded").any())
        .then(pl.lit("MISS"))
        .when(answerer.drop_nulls().first() == "cached")
        .then(pl.lit("HIT"))
        .when(~answerer.drop_nulls().first().str.contains(_NO_ANSWERS))
        .then(pl.lit(LOCAL))
        .otherwise(pl.lit("MISS"))  # it waited for the reply to an equal query
    )
    outcomes = rows.group_by("query").agg(cache_status=outcome)
    return rows.join(outcomes, on="query", how="left", maintain_order="left")


DNSMASQ = Format(recognises, read)
