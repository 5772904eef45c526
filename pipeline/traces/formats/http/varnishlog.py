"""`varnishlog`, grouped by transaction, request or session. Only clients' requests count, not fetches.

A URL or Host that VCL changes before the lookup is taken as changed, since that is what the cache sees.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log

MAX_RECORD_LINES = 100_000
_HEADING = r"^\*\S*\s+<< +(\w+) +>>"
_RECORD = r"^-\S*\s+(?:\d+\s+)?(?P<tag>[A-Za-z_]+)\s+(?:[cb-] )?(?P<value>.*)"
_TAGS = r"^\*|^-\S*\s+(?:\d+\s+)?(?:Timestamp|Req[SMUHA]|Resp[SH]|VCL_call|Hit)"


def read(log: Log) -> Iterator[pl.DataFrame]:
    held = pl.DataFrame()
    for block in log.lines():
        block = block.filter(pl.col("text").str.contains(_TAGS)).select("line", "text")
        lines = pl.concat([held, block]) if held.height else block
        last = lines["text"].str.starts_with("*").arg_true().last()
        lines, held = lines[: int(last or 0)], lines[int(last or 0) :]  # type: ignore[arg-type]
        if held.height > MAX_RECORD_LINES:
            raise log.error(f"has a transaction of over {MAX_RECORD_LINES:,} lines. Check --format.")
        if lines.height:
            yield _requests(log, lines)
    if held.height:
        yield _requests(log, held)


def _requests(log: Log, lines: pl.DataFrame) -> pl.DataFrame:
    text, tag, value = pl.col("text"), pl.col("tag"), pl.col("value")
    records = lines.with_columns(
        text.str.extract_groups(_RECORD).struct.unnest(),
        start=pl.when(text.str.starts_with("*")).then("line").forward_fill(),
        kind=text.str.extract(_HEADING).forward_fill(),
    ).filter(pl.col("kind") == "Request")

    def field(name: str, pattern: str = "(.*)") -> pl.Expr:
        return pl.when(tag == name).then(value).str.extract(pattern)

    fields = {
        "time": field("Timestamp", r"^(?:Start|Req): +(\S+)"),
        "user": field("ReqStart", r"^(\S+)"),
        "method": field("ReqMethod"),
        "range": field("ReqHeader", r"^(?i:range): *(.*)"),
        "marker": pl.when(tag.is_in(["HitMiss", "HitPass"])).then(tag),
    }
    latest = {
        "key": field("ReqURL"),
        "host": field("ReqHeader", r"^(?i:host): *(.*)"),
        "status": field("RespStatus"),
        "hit": field("VCL_call", r"^(HIT|MISS|PASS|PIPE|SYNTH)$"),
        "size": field("ReqAcct", r"^(?:\d+ +){4}(\d+)"),
        "length": field("RespHeader", r"^(?i:content-length): *(.*)"),
        "content_type": field("RespHeader", r"^(?i:content-type): *(.*)"),
        "content_range": field("RespHeader", r"^(?i:content-range): *(.*)"),
        "restarts": field("Timestamp", r"^(Restart):"),
    }
    rows = records.select(line="start", **fields, **latest).group_by("line", maintain_order=True)
    requests = rows.agg(pl.col(*fields).drop_nulls().first(), pl.col(*latest).drop_nulls().last())
    # A request that restarts comes again, with its reply.
    requests = log.counts.keep(requests, pl.col("restarts").is_null(), "requests that were restarted")
    return requests.with_columns(hit=pl.coalesce("marker", "hit"))


VARNISHLOG = Format(lambda log: log.share_matching(_HEADING) > 0 and log.share_matching("^[-*]") > 0.8, read)
