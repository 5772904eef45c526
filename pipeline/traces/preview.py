"""A trace's first requests as text, for a person to check against the log."""

import re

import polars as pl
import pyarrow.parquet as pq

from pipeline.traces.store import KEY_COLUMNS, UNIX_TIMES, Trace

ROWS = 3
WIDTH = 48
_SHOWN = ("time", "item", "size", "user", "op", "command", "method", "status", "ttl", "hit", "call")
_TEXT_AS_KEY = re.compile(r"\bitem = [^,;]*(prompt|message|content|text)", re.IGNORECASE)


def first_rows(trace: Trace) -> pl.DataFrame:
    """A column for each role. Ids are numbered as they first appear, so these rows name their own."""
    with pq.ParquetFile(trace.path, buffer_size=2**16, pre_buffer=False) as file:
        rows = pl.DataFrame(next(file.iter_batches(ROWS, use_threads=False)))
    rows = rows.with_columns(
        rows[names].drop_nulls().gather(rows[ids]).alias(ids)
        for ids, names in KEY_COLUMNS.items()
        if ids in rows
    )
    if trace.timed and UNIX_TIMES[0] < trace.start < UNIX_TIMES[1]:
        dates = (pl.col("time") * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms"))
        rows = rows.with_columns(dates.dt.to_string("%Y-%m-%d %H:%M:%S%.f UTC"))
    if any(map(_TEXT_AS_KEY.search, trace.origin.get("inferred", []))):
        rows = rows.with_columns(item=pl.lit("(not shown)"))
    shown = [name for name in _SHOWN if name in rows.columns and (name != "time" or trace.timed)]
    text = pl.col(shown).cast(pl.String)
    return rows.select(
        pl.when(text.str.len_chars() > WIDTH).then(text.str.head(WIDTH - 3) + "...").otherwise(text)
    )
