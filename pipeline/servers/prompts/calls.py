"""A trace of blocks as a table with a row for each call."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids, Ints
from pipeline.base.compiled import kernel
from pipeline.base.parquet import damaged
from pipeline.servers.prompts.boundaries import CallStarts
from pipeline.traces.details import detail_types
from pipeline.traces.store import Trace

DEFAULT_BLOCK_TOKENS = 512  # Mooncake's
NO_BLOCK = -1
_UNSEEN = -2
_NAMES = ("conversation", "agent", "model", "stop")
_COUNTS = ("block_tokens", "input_tokens", "output_tokens", "cached_tokens", "written_tokens")


class Calls(NamedTuple):
    """`table` has each call's details, `time` and `ttl`, and these:

        row, rows   where it starts in the trace, and how many rows it has
        last        the item of its last row
        hashed      whether its rows are blocks; if not, one row stands for the whole call

    `parents` has the block before each item. `assumed` is true if a block's tokens had to be assumed.
    """

    table: pl.DataFrame
    parents: Ints
    assumed: bool


def read_calls(trace: Trace, question: str, block_tokens: int | None = None) -> Calls:
    boundaries, parents = CallStarts(trace, question), np.full(trace.items, _UNSEEN)
    parts, done, last = [], 0, NO_BLOCK
    for chunk in trace.chunks(["ttl"]):
        is_start = boundaries.among(chunk)
        _note_parents(chunk.item, is_start, last, parents)
        starts = np.flatnonzero(is_start)
        before = np.where(starts > 0, chunk.item[starts - 1].astype(np.int64), last)
        ttl = chunk.ttl[starts] if len(chunk.ttl) else np.full(len(starts), np.nan)
        parts.append(
            pl.DataFrame({"time": chunk.time[starts], "row": done + starts, "before": before, "ttl": ttl})
        )
        done, last = done + len(chunk.item), int(chunk.item[-1])
    table = pl.concat(parts)
    table = table.hstack(_details_at(trace, table["row"].to_numpy())).with_columns(
        pl.col(_COUNTS).cast(pl.Int64),
        pl.col("ttl").fill_nan(None),
        rows=pl.col("row").shift(-1, fill_value=trace.requests) - pl.col("row"),
        last=pl.col("before").shift(-1, fill_value=last),
        hashed=pl.col("block_tokens").is_not_null() | pl.col("input_tokens").is_null(),
    )
    assumed = block_tokens is None and table.filter("hashed")["block_tokens"].has_nulls()
    size = pl.col("block_tokens").fill_null(block_tokens or DEFAULT_BLOCK_TOKENS)
    table = table.drop("before").with_columns(
        pl.col("input_tokens").replace(0, None).fill_null(size * pl.col("rows")),
        block_tokens=pl.when("hashed").then(size),
    )
    return Calls(table, parents, assumed)


def _details_at(trace: Trace, rows: Ints) -> pl.DataFrame:
    """Filtering within the scan spares decoding the empty rows between calls, which are nearly all."""
    types = {name: dtype for name, dtype in detail_types().items() if name in (*_NAMES, *_COUNTS)}
    columns = [
        (pl.col(name) if name in trace.details else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in types.items()
    ]
    scan = pl.scan_parquet(trace.path, glob=False, row_index_name="row")
    wanted = pl.Series(rows).cast(pl.get_index_type()).implode()
    try:
        return (
            scan.filter(pl.col("row").is_in(wanted))
            .select("row", *columns)
            .collect(engine="streaming")
            .drop("row")
        )
    except (OSError, pl.exceptions.PolarsError) as error:
        raise damaged(trace.path, "trace", error) from error


@kernel
def _note_parents(items: Ids, is_start: np.ndarray, before: int, parents: Ints) -> None:
    for row in range(len(items)):
        if parents[items[row]] == _UNSEEN:
            parents[items[row]] = NO_BLOCK if is_start[row] else before
        before = items[row]
