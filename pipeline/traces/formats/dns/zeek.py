"""Zeek's dns.log, as tab-separated text or as JSON. It sees queries and TTLs, but not what was cached."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.dns.queries import OTHER_LINES, question
from pipeline.traces.reading.json_text import field_values, record_lines
from pipeline.traces.reading.log import Format, Log

_FIELDS = {"time": "ts", "user": "id.orig_h", "name": "query", "type": "qtype_name", "port": "id.resp_p"}
_COLUMNS = {"time": "ts", "key": "query and qtype_name", "user": "id.orig_h", "ttl": "TTLs"}
_LOCAL_NAME_PORTS = ["137", "5353", "5355"]  # NetBIOS, mDNS and LLMNR, which no resolver caches


def _names(log: Log) -> list[str]:
    """The columns, from `#fields` or from the header that `zeek-cut -m` writes."""
    header = next((line for line in log.sample[:20] if "\tquery\t" in line), "")
    return header.removeprefix("#fields\t").split("\t")


def read_text(log: Log) -> Iterator[pl.DataFrame]:
    names = _names(log)
    if not {"query", "qtype_name"} <= set(names):
        raise log.error(
            "has no #fields line with query and qtype_name. Give Zeek's dns.log, with its header."
        )
    cells = pl.col("text").str.split("\t")
    fields = {
        role: cells.list.get(names.index(name), null_on_oob=True)
        if name in names
        else pl.lit(None, pl.String)
        for role, name in (_FIELDS | {"ttls": "TTLs"}).items()
    }
    for lines in log.lines():
        lines = lines.filter(~pl.col("text").str.starts_with("#"), pl.col("text") != "\t".join(names))
        problem = pl.when(cells.list.len() != len(names)).then(
            pl.lit(f"it does not have {len(names)} fields")
        )
        rows = _requests(log, lines.select("line", problem=problem, **fields))
        yield rows if "ts" in names else rows.drop("time")


def read_json(log: Log) -> Iterator[pl.DataFrame]:
    for lines in record_lines(log):
        rows = field_values(lines["text"], {role: (field,) for role, field in _FIELDS.items()})
        rows = rows.with_columns(lines["line"], ttls=lines["text"].str.extract(r'"TTLs"\s*:\s*\[([^\]]*)\]'))
        yield _requests(
            log, rows.with_columns(problem=pl.when(pl.col("time").is_null()).then(pl.lit("it has no ts")))
        )


def _requests(log: Log, rows: pl.DataFrame) -> pl.DataFrame:
    log.columns = _COLUMNS
    # Zeek also logs a reply whose query it missed.
    asked = pl.all_horizontal(pl.col("name", "type").fill_null("-").is_in(["-", "(empty)"]).not_())
    rows = log.counts.keep(rows, asked | pl.col("problem").is_not_null(), OTHER_LINES)
    rows = log.counts.keep(rows, ~pl.col("port").is_in(_LOCAL_NAME_PORTS), "queries to the local network")
    seconds = pl.element().str.strip_chars(' "').cast(pl.Float64, strict=False)
    ttl = pl.col("ttls").str.split(",").list.eval(seconds).list.min()
    return rows.select("line", "time", "user", "problem", key=question(), ttl=ttl)


ZEEK = Format(lambda log: "qtype_name" in _names(log), read_text)
ZEEK_JSON = Format(lambda log: log.mentions('"qtype_name"') and log.mentions('"id.orig_h"'), read_json)
