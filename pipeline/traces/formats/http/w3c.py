"""W3C extended logs, from IIS and CloudFront. `#Fields:` names the columns, and may change along the file."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.columns import named_by_user, select_roles
from pipeline.traces.reading.log import Format, Log

MAX_FIELDS = 200
_DIRECTIVE = r"(?i)^#Fields:"
_FIELDS = {
    "date": ("date",),
    "time": ("time",),
    "key": ("cs-uri-stem", "cs-uri", "cs-uri-path"),
    "query": ("cs-uri-query",),
    # CloudFront's cs(Host) is the distribution; the host that the viewer asked for is x-host-header.
    "host": ("x-host-header", "cs-host", "cs(host)"),
    "site": ("s-sitename",),
    "size": ("sc-bytes", "bytes"),
    "length": ("sc-content-len",),
    "user": ("c-ip", "cs-ip"),
    "method": ("cs-method",),
    "status": ("sc-status",),
    "hit": ("x-edge-result-type", "x-edge-response-result-type", "s-action", "x-cache", "sc(x-cache)"),
    "ending": ("x-edge-detailed-result-type",),
    "content_type": ("sc-content-type", "sc(content-type)", "rs(content-type)"),
    "range": ("cs(range)",),
    "content_range": ("sc(content-range)",),
    "range_start": ("sc-range-start",),
    "range_end": ("sc-range-end",),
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
            rows = requests_under(log, run, run["fields"][0].lower().partition(":")[2].split()[:MAX_FIELDS])
            if "site" in rows:
                rows = rows.with_columns(host=_hosts(rows, log.sites))
            roles = roles or rows.columns
            yield rows.select(name if name in rows else pl.lit(None, pl.String).alias(name) for name in roles)


def requests_under(log: Log, lines: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    usual = {role: next((name for name in fields if name in names), None) for role, fields in _FIELDS.items()}
    chosen = {role: name for role, name in usual.items() if name} | named_by_user(log, names)
    for role, part in (("key", "query"), ("size", "length"), ("namespace", "host"), ("namespace", "site")):
        if role in log.options.columns and (role, chosen.get(role)) != ("key", "cs-uri-stem"):
            chosen.pop(part, None)
    if "key" not in chosen:
        raise log.error("has no cs-uri-stem among its #Fields. Name the key's field with --item.")
    log.columns, log.family = dict(chosen), "http"
    text = lines["text"]
    cells = text.str.split("\t") if text.str.contains("\t").any() else text.str.extract_all(r'"[^"]*"|[^ ]+')
    fields = pl.DataFrame(
        {name: cells.list.get(names.index(name), null_on_oob=True) for name in set(chosen.values())}
    )
    if "date" in chosen and ("time" not in chosen or "time" in log.options.columns):
        chosen.setdefault("time", chosen.pop("date"))
    rows = select_roles(fields, chosen).with_columns(lines["line"])
    if chosen.get("time") == "time" and "date" not in names and "day" in lines:
        rows = rows.with_columns(time=lines["day"] + " " + rows["time"])
    counts = cells.list.len()
    problem = pl.when(counts != len(names)).then(pl.format(f"it has {{}} fields, not {len(names)}", counts))
    return rows.with_columns(problem=problem)


def _hosts(rows: pl.DataFrame, sites: list[str]) -> pl.Expr:
    """IIS numbers its sites, as in `W3SVC2`. That is no host, but it keeps further sites apart."""
    site = pl.col("site")
    sites.extend(rows["site"].drop_nulls().head(0 if sites else 1))
    further = pl.when(~site.is_in([*sites, "-"])).then(site + ".invalid")
    return pl.when(pl.col("host") != "-").then("host").otherwise(further) if "host" in rows else further


W3C = Format(lambda log: log.share_matching(_DIRECTIVE) > 0, read, named_columns=True)
