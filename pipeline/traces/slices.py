"""Traces of a cache that stores files in slices, as LanCache does. An item is then one slice of a URL."""

import polars as pl

from pipeline.traces.store import Trace

SLICE_BYTES = 2**20
_MARK = "#slice="  # clients send no fragment, so no URL ends like this
SLICE_SUFFIX = rf"{_MARK}(\d+)\z"


def is_sliced(trace: Trace) -> bool:
    return trace.family == "http" and trace.keys().str.contains(SLICE_SUFFIX).any()


def with_spans(requests: pl.DataFrame) -> pl.DataFrame:
    """Add the bytes of the file that each reply held, from `first` up to `past`, and their `slices`.

    A request that got none of the file, such as a HEAD or an error, still looks up one slice.
    """
    unknown = {"range_start", "range_end", "reply_size", "status", "method"} - set(requests.columns)
    start, end, sent, status, method = (
        pl.lit(None) if name in unknown else pl.col(name)
        for name in ("range_start", "range_end", "reply_size", "status", "method")
    )
    first = pl.when(status == 206).then(start).fill_null(0).cast(pl.Int64)
    reached = pl.when(status == 206).then(pl.min_horizontal(first + sent, end + 1)).otherwise(sent)
    has_content = (method == "GET") & ((status == 200) | (status == 206))
    past = pl.max_horizontal(first, pl.when(has_content & sent.is_not_null()).then(reached))
    slices = ((past - 1) // SLICE_BYTES - first // SLICE_BYTES + 1).clip(1)
    return requests.with_columns(first=first, past=past, slices=slices)


def as_slices(spans: pl.DataFrame) -> pl.DataFrame:
    """From each row of `with_spans`, repeated for its slices, which `step` counts from 0.

    A slice shows its whole size if the reply ran to its end, or to the end of the file.
    """
    number = pl.col("first") // SLICE_BYTES + pl.col("step")
    base = number * SLICE_BYTES
    first, past = pl.max_horizontal("first", base), pl.min_horizontal("past", base + SLICE_BYTES)
    has_content = pl.col("past") > pl.col("first")
    columns = {"key": pl.col("key") + _MARK + number.cast(pl.String)}
    if "size" in spans.columns:
        columns["size"] = (pl.col("size") - base).clip(0, SLICE_BYTES)
        columns["partial"] = pl.col("partial") & (past - base < SLICE_BYTES)
    within = {"reply_size": past - first, "range_start": first, "range_end": past - 1}
    for name in within.keys() & set(spans.columns):
        columns[name] = pl.when(has_content & pl.col(name).is_not_null()).then(within[name]).otherwise(name)
    return spans.with_columns(**columns).drop("first", "past", "slices", "step")
