"""Requests held on disk between the two passes of an ingest, and given back in time order."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.base.errors import PipelineError
from pipeline.traces.reading.overlaps import is_within
from pipeline.traces.writer import ROW_GROUP_ROWS

SORT_IN_MEMORY_ROWS = 2**21
SORT_MEMORY = "512MB"


class Spill:
    """Kept beside the `scratch` of an atomic write, so that a killed ingest leaves nothing for good."""

    def __init__(self, scratch: Path) -> None:
        self.sorting_folder = scratch.with_suffix(".sorting")
        self.file = tempfile.TemporaryFile(dir=scratch.parent)  # noqa: SIM115 (closed by __exit__)
        self.writer: pa.RecordBatchStreamWriter | None = None
        self.schemas: list[pa.Schema] = []  # a stream for each, since logs differ in their details
        self.rows = 0
        self.clock = -math.inf
        self.ordered = True
        self.filled_columns: set[str] = set()
        self.dropped: list[range] = []

    def __enter__(self) -> Spill:
        return self

    def __exit__(self, *raised: object) -> None:
        self.file.close()
        shutil.rmtree(self.sorting_folder, ignore_errors=True)

    def add(self, batch: pl.DataFrame) -> None:
        if batch.is_empty():
            return
        table = batch.to_arrow()
        if self.writer is None or table.schema != self.schemas[-1]:
            if self.writer is not None:
                self.writer.close()
            self.writer = pa.ipc.new_stream(self.file, table.schema)
            self.schemas.append(table.schema)
        self.writer.write_table(table)
        self.rows += batch.height
        self.filled_columns |= {column.name for column in batch if column.count()}
        self.ordered = self.ordered and batch["time"][0] >= self.clock and batch["time"].is_sorted()
        self.clock = batch["time"][-1]

    def drop(self, runs: list[range]) -> None:
        """Leave out these rows, numbered as they were added. No row is in two runs."""
        self.dropped = runs
        self.rows -= sum(map(len, runs))

    @property
    def empty_columns(self) -> set[str]:
        return {name for schema in self.schemas for name in schema.names} - self.filled_columns

    def in_time_order(self) -> Iterator[pl.DataFrame]:
        """Ties keep the order in which they were added."""
        schema = pa.unify_schemas(self.schemas)
        stored = pa.RecordBatchReader.from_batches(schema, self._kept(self._as_added(schema)))
        if self.ordered:
            return map(pl.DataFrame, stored)
        if self.rows <= SORT_IN_MEMORY_ROWS:
            return (
                pl.DataFrame(stored.read_all()).sort("time", maintain_order=True).iter_slices(ROW_GROUP_ROWS)
            )
        return self._sorted_on_disk(stored)

    def _as_added(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        self.file.seek(0)
        for _ in self.schemas:
            for batch in pa.ipc.open_stream(self.file):
                columns = [
                    batch[field.name]
                    if field.name in batch.schema.names
                    else pa.nulls(len(batch), field.type)
                    for field in schema
                ]
                yield pa.RecordBatch.from_arrays(columns, schema=schema)

    def _kept(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in batches:
            start, done = done, done + len(batch)
            if not self.dropped:
                yield batch
            elif (kept := ~is_within(self.dropped, np.arange(start, done))).any():
                yield batch.filter(pa.array(kept))

    def _sorted_on_disk(self, stored: pa.RecordBatchReader) -> Iterator[pl.DataFrame]:
        import duckdb

        settings: dict[str, Any] = {
            "memory_limit": SORT_MEMORY,
            "temp_directory": str(self.sorting_folder),
            "threads": min(pl.thread_pool_size(), 4),
        }
        self.sorting_folder.mkdir(mode=0o700)
        try:
            with duckdb.connect(config=settings) as database:
                database.register("requests", _with_row_numbers(stored))
                ordered = database.sql("SELECT * EXCLUDE (row) FROM requests ORDER BY time, row")
                yield from map(pl.DataFrame, ordered.to_arrow_reader(ROW_GROUP_ROWS))
        except duckdb.Error as error:
            raise PipelineError(
                f"Cannot sort the log: {error}. Free some space in {self.sorting_folder.parent}."
            ) from error


def _with_row_numbers(stored: pa.RecordBatchReader) -> pa.RecordBatchReader:
    def numbered() -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in stored:
            yield batch.append_column("row", pa.arange(done, done + len(batch)))
            done += len(batch)

    return pa.RecordBatchReader.from_batches(stored.schema.append(pa.field("row", pa.int64())), numbered())
