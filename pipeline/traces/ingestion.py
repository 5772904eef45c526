"""`ingest`: logs in any known format to one Parquet trace, in flat memory."""

import os
from collections.abc import Sequence

import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.progress import log
from pipeline.traces.assembly import assemble
from pipeline.traces.places import destination, trace_name
from pipeline.traces.reading import inputs
from pipeline.traces.reading.log_files import LogFiles
from pipeline.traces.reading.log_set import LogSet
from pipeline.traces.reading.options import check_options
from pipeline.traces.store import Trace

Column = str | int | None
_THIRTY_YEARS = 30 * 365 * 86_400


def ingest(
    logs: PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame,
    output: PathLike | None = None,
    *,
    format: str | None = None,
    time: Column = None,
    item: Column = None,
    size: Column = None,
    user: Column = None,
    namespace: Column = None,
    op_column: Column = None,
    ttl_column: Column = None,
    hit_column: Column = None,
    group_column: Column = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    log_format: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    cacheable: bool = False,
    methods: str | Sequence[str] | None = None,
    statuses: str | Sequence[str | int] | None = None,
    strip_query: bool = False,
    max_skipped: float | None = None,
    keep_repeats: bool = False,
) -> Trace:
    """Read files, folders, s3:// URLs, "-" or a frame. Without `output`, the trace ends with the process.

    What is not given is detected. A column is a name, a number from 1, or "none" to go without it.
    `Trace.origin` holds the `format`, the count of `skipped` lines, and what was `left_out` and `inferred`.
    """
    options = {name: value for name, value in locals().items() if name not in ("logs", "output")}
    log_set = LogSet(check_options(options))
    files = LogFiles(log_set)
    if isinstance(logs, pl.DataFrame | pl.LazyFrame):
        name, batches = "frame", log_set.from_frame(logs)
    else:
        sources = [logs] if isinstance(logs, str | os.PathLike) or not isinstance(logs, Sequence) else logs
        found = inputs.list_logs(sources)
        refuse_overwriting([place.source for place in found], output)
        name, batches = trace_name(sources[0]), files.requests(found)
    with destination(output, name) as path:
        trace = assemble(path, batches, log_set.header, lambda: files.repeated)
    if trace.duration > _THIRTY_YEARS:
        log.warning(
            f"The times in {name} run from {trace.start:,.0f} to {trace.end:,.0f} s, over 30 years. "
            "Check for rows with a time of 0, and check --time-unit."
        )
    if trace.timed and trace.requests > 1 and not trace.duration:
        log.warning(
            f"{name} has no usable times: they are all equal, so no TTL can be judged. "
            "Name another column with --time, or count requests with --time none."
        )
    return trace
