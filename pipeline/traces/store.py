"""Reading a Parquet trace: its facts from the header, its requests in checked chunks.

Ids are dense and numbered in order of first appearance. `key`, `user_key` and `group_key` hold the
original text on the row where an id first appears, and null on later rows. `hit`, if there, is what the
logged cache itself recorded.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.base.arrow_values import numpy_values
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.parquet import FORMAT_VERSION, damaged, read_header
from pipeline.base.units import Capacity
from pipeline.traces.chunk import DTYPES, OPERATIONS, Chunk, make_chunk
from pipeline.traces.details import DETAILS, detail_types
from pipeline.traces.migration import upgraded

if TYPE_CHECKING:
    import polars as pl

KEY_COLUMNS = {"item": "key", "user": "user_key", "group": "group_key"}
UNIX_TIMES = (315_532_800, 4_102_444_800)  # 1980 to 2100; other times count from a start of their own


@dataclass(frozen=True)
class Trace:
    """A stored trace. `timed` is false when the log had no times and `time` is the row number.

    `columns` are those of a `Chunk` that it has, and `details` the others. `family` is the kind of cache
    that wrote the log, if that is known: `http`, `dns`, `key_value` or `llm`.
    """

    path: Path
    name: str
    fingerprint: str
    columns: tuple[str, ...]
    requests: int
    items: int
    users: int
    groups: int
    distinct_bytes: int | None
    start: float
    end: float
    timed: bool
    origin: dict[str, Any] = field(compare=False)
    family: str | None = None
    details: tuple[str, ...] = ()
    format_version: int = FORMAT_VERSION

    @classmethod
    def load(cls, path: PathLike) -> Trace:
        header = upgraded(read_header(path, "trace"))
        file = pq.ParquetFile(path)
        columns = tuple(name for name in DTYPES if name in file.schema_arrow.names)
        facts = cls.__dataclass_fields__.keys() - {"path", "columns", "details"}
        if not facts <= header.keys() or columns[:2] != ("time", "item"):
            raise damaged(path, "trace", "its header or its time and item columns are incomplete")
        rows = file.metadata.num_rows
        counts = [header[name] for name in ("items", "users", "groups")]
        if header["requests"] != rows or not all(isinstance(n, int) and 0 <= n <= rows for n in counts):
            raise damaged(path, "trace", f"its header does not describe its {rows:,} rows")
        details = tuple(name for name in [*DETAILS, "hit"] if name in file.schema_arrow.names)
        return cls(
            path=Path(path), columns=columns, details=details, **{name: header[name] for name in facts}
        )

    @property
    def duration(self) -> float:
        return self.end - self.start

    def resolve(self, capacity: Capacity) -> float:
        return capacity.resolve(self.items, self.distinct_bytes, self.name)

    def chunks(
        self, columns: Iterable[str] = DTYPES, start: int = 0, stop: int | None = None
    ) -> Iterator[Chunk]:
        """Rows `start` to `stop`, with `time`, `item` and those of `columns` that the trace has."""
        asked = {"time", "item", *columns}
        names = [name for name in self.columns if name in asked]
        file = pq.ParquetFile(self.path)
        clock = -np.inf
        for index, skip, end in self._row_groups(file, start, stop):
            chunk = self._decode(file, index, names)
            self._check(chunk, clock)
            clock = chunk.time[-1]
            yield chunk.rows(skip, end)

    def arrays(self, columns: Iterable[str] = DTYPES, start: int = 0, stop: int | None = None) -> Chunk:
        """Like `chunks`, but all in memory at once."""
        parts = zip(*self.chunks(columns, start, stop), strict=True)
        return make_chunk(**{name: np.concatenate(part) for name, part in zip(DTYPES, parts, strict=False)})

    def detail_batches(
        self, columns: Iterable[str], start: int = 0, stop: int | None = None
    ) -> Iterator[pl.DataFrame]:
        """Details or `hit`, cut just as `chunks` cuts its rows. A column that the trace lacks is all null."""
        import polars as pl

        types = detail_types() | {"hit": pl.Boolean}
        asked = list(columns)
        file = pq.ParquetFile(self.path)
        for index, skip, end in self._row_groups(file, start, stop):
            rows = file.metadata.row_group(index).num_rows
            try:
                stored = file.read_row_group(index, columns=[name for name in asked if name in self.details])
                batch = pl.DataFrame(
                    pl.Series(name, stored[name]).cast(types[name])
                    if name in self.details
                    else pl.Series(name, dtype=types[name]).clear(rows)
                    for name in asked
                )
            except (OSError, pa.ArrowException, pl.exceptions.PolarsError) as error:
                raise damaged(self.path, "trace", error) from error
            yield batch[skip:end]

    def require(self, details: Iterable[str], question: str) -> None:
        """Refuse a `question`, such as "The twin of nginx", that needs columns which are not here."""
        missing = " or ".join(name.replace("_", " ") for name in details if name not in self.details)
        if missing and self.format_version == 1:
            raise InputError(
                f"{question} needs each request's {missing}, which {self.path} does not have: it is a "
                "trace of format 1. Ingest the log again."
            )
        if missing:
            raise InputError(
                f"{question} needs each request's {missing}, which {self.name} does not record. "
                "Give a log that does."
            )

    def keys(self, column: str = "item") -> pl.Series:
        """The original text of each item, user or group, indexed by its id."""
        import polars as pl

        name = KEY_COLUMNS[column]
        try:
            keys = (
                pl.scan_parquet(self.path, glob=False).select(name).drop_nulls().collect(engine="streaming")
            )
        except (OSError, pl.exceptions.PolarsError) as error:
            raise damaged(self.path, "trace", f"its {name} column cannot be read") from error
        if keys.height != getattr(self, f"{column}s"):
            raise damaged(self.path, "trace", f"its {name} column does not name every {column}")
        return keys[name]

    def frame(self) -> pl.DataFrame:
        """Every request in memory, with the original keys on every row."""
        import polars as pl

        requests = pl.read_parquet(self.path, glob=False)
        return requests.with_columns(
            self.keys(ids).gather(requests[ids]) for ids in KEY_COLUMNS if ids in self.columns
        )

    def keyed_batches(self) -> Iterator[pl.DataFrame]:
        """Every request, a batch at a time, with `key`, `user` and `group` as text in place of the ids."""
        import polars as pl

        keys = {ids: self.keys(ids) for ids in KEY_COLUMNS if ids in self.columns}
        details = self.detail_batches(sorted(self.details, key=lambda name: name != "hit"))
        for chunk in self.chunks():
            columns = {name: pl.Series(getattr(chunk, name), nan_to_null=True) for name in self.columns}
            columns |= {ids: names.gather(columns[ids]) for ids, names in keys.items()}
            if "op" in columns:
                columns["op"] = pl.Series(OPERATIONS).gather(columns["op"])
            yield pl.DataFrame(columns | next(details).to_dict()).rename({"item": "key"})

    def _row_groups(
        self, file: pq.ParquetFile, start: int, stop: int | None
    ) -> Iterator[tuple[int, int, int]]:
        """Each group that holds some of the rows, with their start and stop within it."""
        stop = self.requests if stop is None else stop
        first = 0
        for index in range(file.num_row_groups):
            rows = file.metadata.row_group(index).num_rows
            if max(first, start) < min(first + rows, stop):
                yield index, max(start - first, 0), stop - first
            first += rows

    def _decode(self, file: pq.ParquetFile, index: int, names: list[str]) -> Chunk:
        try:
            table = file.read_row_group(index, columns=names, use_threads=False)
            return make_chunk(**{name: _to_numpy(name, table[name]) for name in names})
        except (OSError, pa.ArrowException, ValueError) as error:
            raise damaged(self.path, "trace", error) from error

    def _check(self, chunk: Chunk, clock: float) -> None:
        """Kernels index arrays by these ids and trust this order, without checks of their own."""
        for name in KEY_COLUMNS:
            ids, count = getattr(chunk, name), getattr(self, f"{name}s")
            if len(ids) and ids.max() >= count:
                raise damaged(self.path, "trace", f"{name} id {ids.max()} is outside its {count:,} keys")
        time = chunk.time
        if not (time[0] >= clock and np.isfinite(time[[0, -1]]).all() and (time[1:] >= time[:-1]).all()):
            raise damaged(self.path, "trace", "its times are missing or out of order")
        if len(chunk.size) and chunk.size.min() < 0:
            raise damaged(self.path, "trace", "it has a negative size")


def _to_numpy(name: str, column: pa.ChunkedArray) -> np.ndarray:
    if column.null_count and name != "ttl":
        raise ValueError(f"its {name} column has empty values")
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if name == "op":
        encoded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
        codes = np.array([OPERATIONS.index(op) for op in encoded.dictionary.to_pylist()], np.uint8)
        return codes.take(numpy_values(encoded.indices))
    if array.type != (expected := pa.from_numpy_dtype(DTYPES[name])):
        array = array.cast(expected)
    return numpy_values(array)
