"""Temporary copies of a trace, for the two cases in which it cannot be evaluated as it is."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.places import temporary_path
from pipeline.traces.store import Trace
from pipeline.traces.writer import ROW_GROUP_ROWS, write_trace


def sample_of(trace: Trace, stride: int) -> Trace:
    """Every request for each `stride`th item. A cache that many times smaller hits it about as often.

    That is spatial sampling (Waldspurger, Park, Garthwaite and Ahmad, 2015). Ids are numbered in order of
    appearance, so dividing them keeps them dense and in that order.
    """
    columns = [name for name in trace.columns if name not in ("user", "group")]
    item = pl.col("item")
    batches = (
        batch.filter(item % stride == 0).with_columns(item // stride)
        for batch in _batches(trace, [*columns, "key"])
    )
    return write_trace(
        temporary_path(f"{trace.name}-sample"), batches, timed=trace.timed, family=trace.family
    )


def without_times(trace: Trace) -> Trace:
    """The same requests, with the row number for a clock."""
    batches = (batch.with_columns(time="row") for batch in _batches(trace, ["*"]))
    path = temporary_path(trace.name)
    return write_trace(path, batches, timed=False, origin=trace.origin, family=trace.family)


def _batches(trace: Trace, columns: list[str]) -> Iterator[pl.DataFrame]:
    rows = pl.scan_parquet(trace.path, glob=False).select(columns)
    for start in range(0, trace.requests, ROW_GROUP_ROWS):
        yield rows.slice(start, ROW_GROUP_ROWS).collect().with_row_index("row", start)
