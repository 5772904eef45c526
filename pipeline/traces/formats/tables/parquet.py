"""Parquet files and polars frames with a row for each request, and traces of ours that were rewritten."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.base.errors import InputError
from pipeline.base.parquet import peek_header, read_header
from pipeline.base.progress import log as notes
from pipeline.traces.migration import upgraded
from pipeline.traces.origin import log_format_of
from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.log import Format, Log, Reading, numbered
from pipeline.traces.store import KEY_COLUMNS
from pipeline.traces.writer import ROW_GROUP_ROWS

SAMPLE_ROWS = 200
Batches = Callable[[list[str]], Iterator[pl.DataFrame]]  # the named columns of every row, from the start


def read(log: Log) -> Iterator[pl.DataFrame]:
    with ExitStack() as stack:
        if log.path is None or log.stream.compressed:
            path = _copied(log, stack.enter_context(tempfile.NamedTemporaryFile()))
        else:
            path = log.path
        header = {} if peek_header(path) is None else upgraded(read_header(path, "trace"))
        timed, log.family = header.get("timed", True), header.get("family")
        log.log_format = log_format_of(header.get("origin", {}))
        try:
            file = pq.ParquetFile(stack.enter_context(path.open("rb")), pre_buffer=False)

            def batches(columns: list[str]) -> Iterator[pl.DataFrame]:
                return map(pl.DataFrame, file.iter_batches(ROW_GROUP_ROWS, columns=columns))

            names = [name for name in file.schema_arrow.names if timed or name != "time"]
            first = next(file.iter_batches(SAMPLE_ROWS, columns=names), None)
            yield from _requests(log, pl.DataFrame(first), batches)
        except (OSError, pa.ArrowException, pl.exceptions.PolarsError, UnicodeError) as error:
            cause = str(error).strip().rstrip(".")
            raise log.error(
                f"is not a whole, readable Parquet file: {cause}. Write or copy it again."
            ) from error


def read_frame(reading: Reading, frame: pl.DataFrame | pl.LazyFrame) -> Iterator[pl.DataFrame]:
    def batches(columns: list[str]) -> Iterator[pl.DataFrame]:
        if isinstance(frame, pl.DataFrame):
            return frame[columns].iter_slices(ROW_GROUP_ROWS)
        return iter(frame.select(columns).collect_batches(chunk_size=ROW_GROUP_ROWS))

    return _requests(reading, frame.lazy().head(SAMPLE_ROWS).collect(), batches)


def _copied(log: Log, copy: IO[bytes]) -> Path:
    """Parquet is read from its end, which a pipe does not allow."""
    copy.writelines(log.stream.pieces())
    copy.flush()
    return Path(copy.name)


def _requests(reading: Reading, sample: pl.DataFrame, batches: Batches) -> Iterator[pl.DataFrame]:
    if sample.is_empty():
        raise reading.error("has no requests. Give a table with at least one row.")
    chosen = choose_columns(reading, sample)
    for role, column in chosen.items():
        dtype = sample[column].dtype
        if dtype.is_nested() or dtype == pl.Object or (dtype == pl.Binary and role not in ("key", "user")):
            raise reading.error(f"holds {dtype} in {column!r}. Give a column of numbers, dates or text.")
    ours = {
        role: _key_table(reading, ids, batches)
        for role, ids in chosen.items()
        if ids in KEY_COLUMNS
        and sample[ids].dtype == pl.UInt32
        and sample.schema.get(KEY_COLUMNS[ids]) == pl.String
    }
    if "key" in ours:
        reading.time_unit = "s"
    done = 0
    for batch in batches(list(dict.fromkeys(chosen.values()))):
        rows = select_roles(batch, chosen)
        yield numbered(rows.with_columns(_named(rows[role], table) for role, table in ours.items()), done + 1)
        done += rows.height


def _key_table(reading: Reading, ids: str, batches: Batches) -> pl.DataFrame:
    """The key of each id. Our traces name an id on its first row alone, which a filter may have dropped."""
    pairs = pl.DataFrame(schema={"id": pl.UInt32, "key": pl.String})
    for batch in batches([ids, KEY_COLUMNS[ids]]):
        pairs = pl.concat([pairs, batch.select(id=ids, key=KEY_COLUMNS[ids]).drop_nulls("id")]).unique()
    named = pairs.drop_nulls()
    if named["id"].is_duplicated().any():
        raise InputError(
            f"{reading.name} gives one {ids} id several keys, as when traces are joined row by row. "
            "Give the traces themselves to `pipeline ingest`, which merges them by key."
        )
    lost = pairs.join(named, on="id", how="anti").with_columns(key=pl.format(f"<{ids} {{}}>", "id"))
    if lost.height:
        notes.warning(
            f"{reading.name} is part of a trace, and lacks the rows that name {lost.height:,} of its "
            f"{ids}s. They stay distinct, under names like <{ids} 7>. To keep their own, filter the "
            "CSV from `pipeline convert` instead."
        )
    return pl.concat([named, lost])


def _named(ids: pl.Series, table: pl.DataFrame) -> pl.Series:
    return ids.replace_strict(table["id"], table["key"], default=None, return_dtype=pl.String)


PARQUET = Format(lambda log: log.stream.head.startswith(b"PAR1"), read, binary=True, named_columns=True)
