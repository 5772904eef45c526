"""Temporary copies of a trace, for the two cases in which it cannot be evaluated as it is."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.places import temporary_path
from pipeline.traces.store import Trace
from pipeline.traces.writer import ROW_GROUP_ROWS, write_trace


def opening_of(trace: Trace, requests: int) -> Trace:
    """Its first requests. Ids are numbered in order of appearance, so they stay dense."""
    return _copy(trace, f"{trace.name}-opening", _batches(trace, requests), trace.timed)


def without_times(trace: Trace) -> Trace:
    """The same requests, with the row number for a clock."""
    batches = (batch.with_columns(time="row") for batch in _batches(trace, trace.requests))
    return _copy(trace, trace.name, batches, timed=False)


def _batches(trace: Trace, requests: int) -> Iterator[pl.DataFrame]:
    rows = pl.scan_parquet(trace.path, glob=False)
    for start in range(0, requests, ROW_GROUP_ROWS):
        yield rows.slice(start, min(ROW_GROUP_ROWS, requests - start)).collect().with_row_index("row", start)


def _copy(trace: Trace, name: str, batches: Iterator[pl.DataFrame], timed: bool) -> Trace:
    return write_trace(temporary_path(name), batches, timed=timed, origin=trace.origin, family=trace.family)
