"""W3C extended logs, from IIS and CloudFront. `#Fields:` names the columns, and may change along the file."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.http.nginx import with_query
from pipeline.traces.reading.columns import named_by_user, select_roles
from pipeline.traces.reading.log import Format, Log

MAX_FIELDS = 200
_DIRECTIVE = r"(?i)^#Fields:"
_FIELDS = {
    "date": ("date",),
    "time": ("time",),
    "key": ("cs-uri-stem", "cs-uri"),
    "query": ("cs-uri-query",),
    # CloudFront's cs(Host) is the distribution; the host that the viewer asked for is x-host-header.
    "namespace": ("x-host-header", "cs-host", "cs(host)", "s-sitename"),
    "size": ("sc-bytes", "bytes"),
    "length": ("sc-content-len",),
    "user": ("c-ip",),
    "method": ("cs-method",),
    "status": ("sc-status",),
    "hit": ("x-edge-result-type", "x-edge-response-result-type"),
}


def read(log: Log) -> Iterator[pl.DataFrame]:
    directive, date, roles = None, None, None
    for lines in log.lines():
        text = pl.col("text")
        lines = lines.with_columns(
            fields=pl.when(text.str.contains(_DIRECTIVE))
            .then(text)
            .forward_fill()
            .fill_null(pl.lit(directive, pl.String)),
            day=text.str.extract(r"^#Date: *(\S+)").forward_fill().fill_null(pl.lit(date, pl.String)),
        )
        if lines.height:
            directive, date = lines["fields"][-1], lines["day"][-1]
        for run in (
            lines.filter(~text.str.starts_with("#"))
            .with_columns(run=pl.col("fields").rle_id())
            .partition_by("run")
        ):
            if run["fields"][0] is None:
                yield run.select(
                    "line", key=pl.lit(None, pl.String), problem=pl.lit("no #Fields: line is above it")
                )
                continue
            rows = _requests(log, run)
            roles = roles or rows.columns
            yield rows.select(name if name in rows else pl.lit(None, pl.String).alias(name) for name in roles)


def _requests(log: Log, lines: pl.DataFrame) -> pl.DataFrame:
    names = lines["fields"][0].lower().partition(":")[2].split()[:MAX_FIELDS]
    usual = {role: next((name for name in fields if name in names), None) for role, fields in _FIELDS.items()}
    chosen = {role: name for role, name in usual.items() if name} | named_by_user(log, names)
    if "key" not in chosen:
        raise log.error("has no cs-uri-stem among its #Fields. Name the key's field with --item.")
    log.columns = {role: name for role, name in chosen.items() if role not in ("query", "length")}
    text = lines["text"]
    cells = text.str.split("\t") if text.str.contains("\t").any() else text.str.extract_all(r'"[^"]*"|[^ ]+')
    fields = pl.DataFrame(
        {name: cells.list.get(names.index(name), null_on_oob=True) for name in set(chosen.values())}
    )
    if "date" in chosen and ("time" not in chosen or "time" in log.options.columns):
        chosen.setdefault("time", chosen.pop("date"))
    rows = select_roles(fields, chosen).with_columns(lines["line"])
    if chosen.get("time") == "time" and "date" not in names:
        rows = rows.with_columns(time=lines["day"] + " " + rows["time"])
    if "query" in rows and chosen["key"] == "cs-uri-stem":
        rows = rows.with_columns(key=with_query(pl.col("key"), pl.col("query")))
    if "length" in rows and "size" in rows and "size" not in log.options.columns:
        rows = rows.with_columns(size=pl.when(pl.col("length") != "-").then("length").otherwise("size"))
    counts = cells.list.len()
    problem = pl.when(counts != len(names)).then(pl.format(f"it has {{}} fields, not {len(names)}", counts))
    return rows.drop("query", "length", strict=False).with_columns(problem=problem)


W3C = Format(lambda log: log.share_matching(_DIRECTIVE) > 0, read, named_columns=True)
