"""Any policy's curve from a sample of the items (SHARDS: Waldspurger, Park, Garthwaite and Ahmad, 2015).

A share R of the items, in a cache R times the size, misses about R times as often. Misses are scaled,
rather than the sample's own ratio used, so that a few very popular items cannot swing the estimate.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job
from pipeline.traces.chunk import OPERATIONS
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_trace

SAMPLES = 5
_STUDENT_95 = 2.776  # for SAMPLES - 1 degrees of freedom
_FEWEST_CACHED = 50


def sampled_curve(jobs: list[Job], rate: float, seed: int = 0) -> tuple[Floats, Floats]:
    """Each job's estimated hit ratio, and the half-width of its 95% interval over independent samples."""
    trace = jobs[0].trace
    if round(rate * trace.items) < 1:
        raise InputError(f"A sample of {rate:g} keeps none of the {trace.items:,} items. Raise --sample.")
    mean_size = (trace.distinct_bytes or 0) / trace.items if jobs[0].in_bytes else 1
    if any(job.capacity and job.capacity * rate < _FEWEST_CACHED * mean_size for job in jobs):
        log.warning(
            "At the smallest sizes the sampled cache holds under %d items, so estimates there may be off by "
            "more than their interval. Raise --sample.",
            _FEWEST_CACHED,
        )
    random = np.random.default_rng(seed)
    lookups = sum(int(np.count_nonzero(chunk.is_lookup())) for chunk in trace.chunks(["op"]))
    estimates = []
    with TemporaryDirectory(prefix="pipeline-") as folder:
        for _ in range(SAMPLES):
            kept = np.zeros(trace.items, bool)
            kept[random.choice(trace.items, round(rate * trace.items), replace=False)] = True
            share = float(kept.mean())
            sample = write_trace(Path(folder, "sample.parquet"), _rows_of(trace, kept), timed=trace.timed)
            scaled = [
                replace(j, trace=sample, capacity=j.capacity and float(max(1, round(j.capacity * share))))
                for j in jobs
            ]
            misses = np.array([run.row["requests"] - run.row["hits"] for run in run_all(scaled)])
            estimates.append(1 - misses / (share * max(lookups, 1)))
    error = _STUDENT_95 * np.std(estimates, axis=0, ddof=1) / np.sqrt(SAMPLES)
    return np.clip(np.mean(estimates, axis=0), 0, 1), error


def _rows_of(trace: Trace, kept: np.ndarray) -> Iterator[pl.DataFrame]:
    new_ids = kept.cumsum() - 1  # still in order of first appearance
    named = -1
    for chunk in trace.chunks(["size", "op", "ttl"]):
        rows = kept[chunk.item]
        frame = pl.DataFrame({name: column[rows] for name, column in chunk._asdict().items() if len(column)})
        if frame.is_empty():
            continue
        ids = new_ids[chunk.item[rows]]
        item = pl.col("item")
        frame = frame.with_columns(item=ids).with_columns(
            key=pl.when(item.is_first_distinct() & (item > named)).then(item.cast(pl.String))
        )
        if len(chunk.op):
            frame = frame.with_columns(op=pl.Series(OPERATIONS).gather(frame["op"]))
        named = max(named, int(ids.max()))
        yield frame
