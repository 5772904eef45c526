"""What a web log says of each reply: its length, its range of bytes, and whether it shows the whole item."""

import polars as pl

from pipeline.traces.reading.vocabulary import translated

# How servers say that a reply was cut off: in words (Squid, CloudFront, Google, Azure), or Envoy's flags.
_CUT_SHORT = (
    r"(?i:abort|timedout|disconnect|commerror|hungup|partial_response|^error$|^intr$)"
    r"|^(?:\w+,)*(?:DC|DR|DT|DPE|UC|UR|UT|UPE|UMSDR|SI|LR)(?:,\w+)*$"
)


def with_replies(rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in the details, and mark as `partial` each `size` that is not that of the whole item."""
    if "content_type" in rows.columns:
        rows = rows.with_columns(content_type=translated(rows["content_type"], _media_type))
    rows = _with_ranges(rows)
    if "size" not in rows.columns and "length" in rows.columns:
        rows = rows.with_columns(size="length")
    if "size" not in rows.columns or not {"method", "status"} & set(rows.columns):
        return rows
    size = pl.col("size")
    whole = pl.col("method") == "GET" if "method" in rows.columns else pl.lit(True)
    if "status" in rows.columns:
        whole &= pl.col("status").is_in([200, 203])
    partial = ~whole | _cut_short(rows) | ((size == 0) if "status" in rows.columns else False)
    rows = rows.with_columns(reply_size=size, partial=partial)
    if "length" in rows.columns:
        # The bytes sent may count headers too, and fall short if the client went away.
        rows = _with_whole_sizes(rows, pl.when(whole & (pl.col("length") > 0)).then("length"))
        rows = rows.with_columns(reply_size=pl.min_horizontal(size, "length"))
    if {"range_start", "status"} <= set(rows.columns):
        reached = pl.min_horizontal(pl.col("range_start") + pl.col("reply_size"), pl.col("range_end") + 1)
        least = pl.when((pl.col("status") == 206) & (pl.col("reply_size") > 0)).then(reached)
        rows = rows.with_columns(size=least.fill_null(size))
    return rows


def _cut_short(rows: pl.DataFrame) -> pl.Expr:
    signs = [pl.col("partial")] if "partial" in rows.columns else []
    for name in {"ending", "hit"} & set(rows.columns):
        signs.append(pl.lit(translated(rows[name], _says_cut_short)))
    if "completion" in rows.columns:
        signs.append(pl.col("completion").ne_missing("OK"))
    return pl.any_horizontal(signs).fill_null(False) if signs else pl.lit(False)


def _says_cut_short(words: pl.Expr) -> pl.Expr:
    return words.str.contains(_CUT_SHORT)


def _with_whole_sizes(rows: pl.DataFrame, sizes: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(
        whole_size=pl.coalesce("whole_size", sizes) if "whole_size" in rows.columns else sizes
    )


def _media_type(types: pl.Expr) -> pl.Expr:
    return types.str.to_lowercase().str.extract(r"^\s*([\w.+-]+/[\w.+-]+)")


def _with_ranges(rows: pl.DataFrame) -> pl.DataFrame:
    """Content-Range says most. Several ranges in one request count as the span from the first to the last."""
    if not {"range", "content_range", "range_start"} & set(rows.columns):
        return rows

    def number(column: str, pattern: str) -> pl.Expr:
        text = pl.col(column).cast(pl.String) if column in rows.columns else pl.lit(None, pl.String)
        return text.str.extract(pattern).cast(pl.Int64, strict=False)

    sent = r"(?i)^bytes(?:[ =+]|%20)"
    if "content_range" in rows.columns:
        rows = _with_whole_sizes(rows, number("content_range", sent + r".*/(\d{1,15})$"))
    asked, last_bytes = r"(?i)^(?:bytes=)?", number("range", r"(?i)^bytes=-(\d{1,15})$")
    starts = [number("content_range", sent + r"(\d{1,15})-"), number("range", asked + r"(\d{1,15})-")]
    ends = [number("content_range", r"-(\d{1,15})/"), number("range", asked + r"\d.*-(\d{1,15})$")]
    if "whole_size" in rows.columns:
        starts.append((pl.col("whole_size") - last_bytes).clip(0))
    return rows.with_columns(
        range_start=pl.coalesce(*starts, number("range_start", r"^(\d{1,15})(?:\.0)?$")),
        range_end=pl.coalesce(*ends, number("range_end", r"^(\d{1,15})(?:\.0)?$")),
    )
