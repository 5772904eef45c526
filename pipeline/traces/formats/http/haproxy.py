"""HAProxy's `option httplog` and `httpslog`, with any captured headers. Its byte counts include headers."""

from collections.abc import Iterator

import polars as pl

from pipeline.base.progress import log as notes
from pipeline.traces.reading.columns import select_roles
from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log, captured
from pipeline.traces.reading.samples import spread
from pipeline.traces.reading.urls import SCHEME
from pipeline.traces.reading.web_columns import WebColumns

_START = r"(?:^| )(?P<user>\S+):\w+ +\[(?P<time>[^\]]+)\] +\S+"
_LINE = _START + (
    r" +[^ /]+/(?P<server>\S+) +(?:[-+]?[0-9]+/){4}[-+]?[0-9]+ +(?P<status>-?[0-9]+) +\+?(?P<size>[0-9]+) +"
    r'\S+ +\S+ +(?P<state>\S{4}) +\S+ +\S+ +(?P<captures>(?:\{[^}]*\} +)*)"(?P<request>[^"]*)"?'
    r"(?: +[0-9/-]+ +(?P<sni>[^ /]+)/)?"
)
_CUT_SHORT = r"^[^-L][DL]"  # something ended the session while the body was being sent
_CAPTURED = ("host", "hit", "content_type", "content_range", "range")
_MAX_CAPTURES = 50


def read(log: Log) -> Iterator[pl.DataFrame]:
    chosen, site, caches = None, None, False
    for lines in log.lines():
        text = pl.col("text")
        of_http = text.str.contains('"', literal=True) | ~text.str.contains(_START)
        rows = with_requests(log, captured(log.counts.keep(lines, of_http, "TCP and TLS events"), _LINE))
        if chosen is None and rows["key"].count():
            columns = WebColumns(_captures(spread(rows.drop_nulls("key"), "captures")), {})
            chosen = columns.choose(_CAPTURED)
            columns.tell_doubts(log, "capture the Host header first")
            site = None if "host" in chosen else _only_site(log, rows)
        if chosen:
            rows = rows.hstack(select_roles(_captures(rows, max(map(int, chosen.values()))), chosen))
        if "host" not in rows.columns:
            rows = rows.with_columns(
                host=pl.when(pl.col("sni") != "-").then("sni").otherwise(pl.lit(site, pl.String))
            )
        caches = caches or bool((rows["server"] == "<CACHE>").any())
        if caches and "hit" not in rows.columns:
            rows = rows.with_columns(hit=pl.col("server") == "<CACHE>")
        yield rows.with_columns(partial=pl.col("state").str.contains(_CUT_SHORT))


def _captures(rows: pl.DataFrame, width: int | None = None) -> pl.DataFrame:
    cells = rows["captures"].str.replace_all(r"\} +\{", "|").str.strip_chars("{} ").str.split("|")
    width = width or min(int(cells.list.len().to_numpy().max()), _MAX_CAPTURES)
    return pl.DataFrame({str(index + 1): cells.list.get(index, null_on_oob=True) for index in range(width)})


def _only_site(log: Log, rows: pl.DataFrame) -> str | None:
    """HTTP/2 requests are logged with their host and others without, which would make two items of one."""
    sites = rows["key"].str.extract(f"^{SCHEME}([^/?]+)").drop_nulls().unique()
    unplaced = rows["key"].str.starts_with("/") & (rows["sni"].fill_null("-") == "-")
    if len(sites) > 1 and unplaced.any():
        notes.warning(
            f"{log.name} names the host of some requests only, so a file may count as two items. "
            "Add `capture request header Host len 64` to the frontend."
        )
    return sites[0] if len(sites) == 1 else None


HAPROXY = Format(lambda log: log.share_matching(_LINE) >= 0.2, read)
