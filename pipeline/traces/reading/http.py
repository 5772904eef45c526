"""What is particular to HTTP requests: methods, statuses, and responses that carry only part of an item."""

import polars as pl

from pipeline.traces.reading.log import Reading

CACHEABLE_METHODS = ["GET", "HEAD"]
# RFC 9110's "heuristically cacheable" statuses, with 302, which nginx and Varnish store too, and 304.
CACHEABLE_STATUSES = [
    "200",
    "203",
    "204",
    "206",
    "300",
    "301",
    "302",
    "304",
    "308",
    "404",
    "405",
    "410",
    "414",
    "501",
]
REQUEST_LINE = r"(?P<method>[A-Z][A-Z_-]*) (?P<key>\S.*?)(?: HTTP/[\d.]+)?"


def split_request_lines(batch: pl.DataFrame) -> pl.DataFrame:
    """A `key` such as `GET /a HTTP/1.1` as a method and a key."""
    parts = pl.col("key").str.extract_groups(f"^{REQUEST_LINE}$")
    return batch.with_columns(parts.struct.unnest())


def filtered(batch: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """The requests that the options keep. Without options that is all but tunnels, which name no item."""
    options, keep = reading.options, reading.counts.keep
    if options.cacheable and not {"method", "status"} & set(batch.columns):
        raise reading.error("has no HTTP methods or statuses, so --cacheable cannot apply. Leave it out.")
    for column, flag, wanted in (
        ("method", "--methods", options.methods),
        ("status", "--statuses", options.statuses),
    ):
        if wanted and column not in batch.columns:
            raise reading.error(f"has no HTTP {column}, so {flag} cannot apply. Leave it out.")
    if "method" in batch.columns:
        batch = batch.with_columns(pl.col("method").cast(pl.String).str.to_uppercase())
        batch = keep(batch, pl.col("method") != "CONNECT", "CONNECT tunnels")
        if methods := options.methods or (CACHEABLE_METHODS if options.cacheable else []):
            batch = keep(batch, pl.col("method").is_in(methods), "other methods")
    if "status" in batch.columns:
        status = pl.col("status")
        batch = batch.with_columns(status.cast(pl.String).str.strip_suffix(".0"))
        if statuses := options.statuses or (CACHEABLE_STATUSES if options.cacheable else []):
            batch = keep(
                batch, status.is_in(statuses) | (status.str.head(1) + "xx").is_in(statuses), "other statuses"
            )
    return batch


def with_details(batch: pl.DataFrame) -> pl.DataFrame:
    """What the log says of each reply, before `size` and `hit` are made to speak of the item."""
    columns = set(batch.columns)
    details = {}
    if "size" in columns and "reply_size" not in columns and {"method", "status"} & columns:
        details["reply_size"] = pl.col("size")
    if "hit" in columns and "cache_status" not in columns and batch["hit"].dtype == pl.String:
        details["cache_status"] = pl.col("hit").str.to_uppercase()
    return batch.with_columns(**details)


def uncacheable(batch: pl.DataFrame) -> int:
    usual = {"method": CACHEABLE_METHODS, "status": CACHEABLE_STATUSES}
    tests = [~pl.col(name).is_in(values) for name, values in usual.items() if name in batch.columns]
    return batch.select(pl.any_horizontal(tests).sum()).item() if tests else 0


def shows_part(columns: list[str]) -> list[pl.Expr]:
    """Tests for a response whose length is not its item's size."""
    tests = {
        "method": pl.col("method") != "GET",
        "status": ~pl.col("status").is_in(["200", "203"]) | (pl.col("size") == 0),
    }
    return [test for name, test in tests.items() if name in columns]
