"""HAR, as browsers and proxies save it. An entry's `time` is how long it took, not when it was made."""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.json_text import field_values, opening
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.urls import SCHEME
from pipeline.traces.wrappers.batches import split_records

_ENTRY_DEPTH = 3  # {"log": {"entries": [
_CACHE_HEADERS = ("cf-cache-status", "x-cache-status", "x-cache", "cache-status")
_FIELDS = {
    "time": ("startedDateTime",),
    "method": ("request", "method"),
    "key": ("request", "url"),
    "asked": ("request", "headers"),
    "status": ("response", "status"),
    "answered": ("response", "headers"),
    "sent": ("response", "bodySize"),
    "decoded": ("response", "content", "size"),
    "content_type": ("response", "content", "mimeType"),
    "error": ("response", "_error"),
}


def read(log: Log) -> Iterator[pl.DataFrame]:
    for lines in split_records(log.name, log.text(), _ENTRY_DEPTH):
        lines = lines.filter(pl.col("text").str.contains(r'^\{.*"request"\s*:\s*\{'))
        if lines.is_empty():
            continue
        rows = field_values(lines["text"], _FIELDS).with_columns(lines["line"])
        rows = log.counts.keep(rows, pl.col("key").str.contains(f"^{SCHEME}"), "URLs such as data:")
        sent, decoded = (pl.col(name).cast(pl.Int64, strict=False) for name in ("sent", "decoded"))
        # A size that is not known is -1, and a body from the browser's own cache was sent in 0 bytes.
        size = (
            pl.when((sent > 0) | (pl.col("status") == "304"))
            .then(sent.clip(0))
            .when(decoded >= 0)
            .then(decoded)
        )
        yield rows.select(
            "line", "time", "method", "status", "content_type",
            key=pl.col("key").str.replace("#.*", ""),
            size=size,
            partial=pl.col("error").is_not_null(),
            length=_header("answered", "content-length"),
            range=_header("asked", "range"),
            content_range=_header("answered", "content-range"),
            hit=pl.coalesce(_header("answered", name) for name in _CACHE_HEADERS),
        )  # fmt: skip


def _header(headers: str, name: str) -> pl.Expr:
    header = pl.col(headers).str.extract(rf'(?i)\{{[^{{}}]*"name"\s*:\s*"{name}"[^{{}}]*\}}', 0)
    return header.str.json_path_match("$.value")


def recognises(log: Log) -> bool:
    return bool(
        re.match(r'\{\s*"log"\s*:\s*\{\s*"(version|creator|browser|pages|entries|comment)"', opening(log))
    )


HAR = Format(recognises, read)
