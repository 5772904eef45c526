"""What is particular to HTTP requests: request lines, methods and statuses."""

import polars as pl

from pipeline.traces.reading.log import Reading

CACHEABLE_METHODS = ["GET", "HEAD"]
# RFC 9110's "heuristically cacheable" statuses, with 302, which nginx and Varnish store too, and 304.
CACHEABLE_STATUSES = [200, 203, 204, 206, 300, 301, 302, 304, 308, 404, 405, 410, 414, 501]
REQUEST_LINE = r"^[A-Z]+ +(?:\S+ HTTP/[\d.]+|(?:/|https?://)\S*)$"
ACCESS_RECORD = r"\.access\b|AccessLog$"
NO_REQUEST = "lines without a request"


def with_requests(reading: Reading, rows: pl.DataFrame) -> pl.DataFrame:
    """Split `request` into `method` and `key`. Servers also log connections that never sent a request."""
    request = pl.col("request")
    rows = reading.counts.keep(rows, request.str.contains(r"^[A-Za-z][A-Za-z_-]* +[^ ]"), NO_REQUEST)
    words = rows["request"].str.splitn(" ", 2).struct.unnest()
    method, target = words.to_series(0), words.to_series(1).str.strip_suffix(" HTTP/1.1")
    if target.str.contains(" ", literal=True).any():
        target = target.str.replace(r" HTTP/[0-9.]+$", "").str.strip_chars(" ")
    return rows.with_columns(method=method, key=target).drop("request")


def without_other_records(reading: Reading, rows: pl.DataFrame) -> pl.DataFrame:
    """A server that logs records writes its other news among them, with a time but no request or reply."""
    of_requests = [name for name in ("key", "method", "status") if name in rows.columns]
    if len(of_requests) < 2 or "time" not in rows.columns:
        return rows
    wanted = pl.any_horizontal(pl.col(of_requests).is_not_null()) | pl.col("time").is_null()
    return reading.counts.keep(rows, wanted, "other records")


def from_clients(reading: Reading, rows: pl.DataFrame) -> pl.DataFrame:
    """Some logs tell of one request twice: as an error or a firewall's finding, or at a second tier."""
    if "record" in rows.columns:
        rows = reading.counts.keep(rows, pl.col("record").str.contains(ACCESS_RECORD), "other records")
    if "from_client" in rows.columns:
        from_client = pl.col("from_client").cast(pl.String).str.to_lowercase() != "false"
        rows = reading.counts.keep(rows, from_client, "requests between the CDN's own tiers")
    return rows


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
        method = pl.col("method")
        batch = batch.with_columns(method.cast(pl.String).str.to_uppercase())
        batch = keep(batch, method != "CONNECT", "CONNECT tunnels")
        if methods := options.methods or (CACHEABLE_METHODS if options.cacheable else []):
            batch = keep(batch, method.is_in(methods), "other methods")
    if "status" in batch.columns:
        batch = batch.with_columns(status=_codes(batch["status"]))
        if statuses := _listed(options.statuses) or (CACHEABLE_STATUSES if options.cacheable else []):
            batch = keep(batch, pl.col("status").fill_null(0).is_in(statuses), "other statuses")
    return batch


def _codes(statuses: pl.Series) -> pl.Series:
    """Of `200`, `200.0` or `200 OK`. A reply that was never sent has the status 0."""
    codes = statuses.cast(pl.UInt16, strict=False)
    if codes.null_count() == statuses.null_count():
        return codes
    text = statuses.cast(pl.String).str.normalize("NFKC").str.replace(r"^-1?$", "0").str.replace(",", ".")
    return text.str.extract(r"^\S+", 0).cast(pl.Float64, strict=False).cast(pl.UInt16, strict=False)


def _listed(statuses: list[str]) -> list[int]:
    return [
        code
        for text in statuses
        for code in range(int(text.replace("x", "0")), int(text.replace("x", "9")) + 1)
    ]


def uncacheable(batch: pl.DataFrame) -> int:
    usual: dict[str, list] = {"method": CACHEABLE_METHODS, "status": CACHEABLE_STATUSES}
    tests = [~pl.col(name).is_in(values) for name, values in usual.items() if name in batch.columns]
    return batch.select(pl.any_horizontal(tests).sum()).item() if tests else 0
