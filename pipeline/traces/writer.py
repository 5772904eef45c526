"""Writing a Parquet trace, batch by batch, and its header."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.base.errors import InputError
from pipeline.base.parquet import encode_header
from pipeline.traces.chunk import OPERATIONS
from pipeline.traces.details import DETAILS, detail_types
from pipeline.traces.store import KEY_COLUMNS, Trace

ROW_GROUP_ROWS = 2**19
SCHEMA: dict[str, Any] = {
    "time": pl.Float64,
    "item": pl.UInt32,
    "size": pl.Int64,
    "user": pl.UInt32,
    "op": pl.Enum(OPERATIONS),
    "ttl": pl.Float64,
    "group": pl.UInt32,
    "hit": pl.Boolean,
    **detail_types(),
    **dict.fromkeys(KEY_COLUMNS.values(), pl.String),
}
_NULLABLE = {"ttl", "hit", *DETAILS, *KEY_COLUMNS.values()}  # the others decode faster for having no nulls


def write_trace(
    path: PathLike,
    batches: Iterable[pl.DataFrame],
    *,
    timed: bool = True,
    name: str | None = None,
    origin: Mapping[str, Any] | None = None,
    family: str | None = None,
) -> Trace:
    """Store batches that are in time order and already hold dense ids and first-appearance keys."""
    with atomic_path(path) as scratch:
        write_batches(
            scratch, batches, timed=timed, name=name or Path(path).stem, origin=origin, family=family
        )
    return Trace.load(path)


def write_batches(
    scratch: Path,
    batches: Iterable[pl.DataFrame],
    *,
    name: str,
    timed: bool = True,
    origin: Mapping[str, Any] | None = None,
    family: str | None = None,
) -> None:
    """`write_trace`, for a caller that makes the write atomic itself."""
    groups = _row_groups(batches)
    first = next(groups, None)
    if first is None:
        raise InputError(f"{name} has no requests. Give a log with at least one.")
    facts = _Facts(first)
    schema = pa.schema(
        field.with_nullable(field.name in _NULLABLE) for field in first.head(0).to_arrow().schema
    )
    with pq.ParquetWriter(scratch, schema, **_encodings(first.columns)) as file:
        for group in chain([first], groups):
            facts.add(group)
            file.write_table(pa.Table.from_arrays(group.to_arrow().columns, schema=schema))
        header = {
            "name": name,
            "timed": timed,
            "family": family,
            "origin": dict(origin or {}),
            **facts.header(timed),
        }
        file.add_key_value_metadata(encode_header("trace", header))


def _encodings(columns: list[str]) -> dict[str, Any]:
    """Chosen for the speed of decoding, among the encodings that older Parquet readers know too."""
    return {
        "compression": {name: "none" if name == "item" else "lz4" for name in columns},
        "column_encoding": {"time": "BYTE_STREAM_SPLIT"},
        "use_dictionary": ["op", "size", "user", "group", "ttl", *DETAILS],
        "write_statistics": ["time"],
    }


def _row_groups(batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, typed, and cut evenly however they arrived."""
    held = pl.DataFrame()
    for batch in batches:
        typed = batch.select(
            pl.col(name).cast(dtype) for name, dtype in SCHEMA.items() if name in batch.columns
        )
        held = pl.concat([held, typed]) if held.height else typed
        while held.height >= ROW_GROUP_ROWS:
            yield held.head(ROW_GROUP_ROWS)
            held = held.slice(ROW_GROUP_ROWS)
    if held.height:
        yield held


def write_frame(path: PathLike, requests: pl.DataFrame, **header: Any) -> Trace:
    """Store a frame that fits in memory, whose `item`, `user` and `group` hold the keys themselves."""
    requests = requests.sort("time", maintain_order=True)
    for ids, keys in KEY_COLUMNS.items():
        if ids in requests.columns:
            distinct = requests[ids].unique(maintain_order=True)
            requests = requests.with_columns(
                pl.col(ids).replace_strict(distinct, pl.int_range(len(distinct), eager=True)),
                pl.when(pl.col(ids).is_first_distinct()).then(pl.col(ids).cast(pl.String)).alias(keys),
            )
    return write_trace(path, [requests], **header)


class _Facts:
    """Running totals, and a fingerprint of the content that does not depend on where batches split."""

    def __init__(self, first: pl.DataFrame) -> None:
        self.hashes = {name: xxhash.xxh3_128() for name in first.columns}
        self.counts = {"requests": 0, "items": 0, "users": 0, "groups": 0}
        self.distinct_bytes = 0 if "size" in first.columns else None
        self.start = self.end = first["time"][0]

    def add(self, batch: pl.DataFrame) -> None:
        self.counts["requests"] += batch.height
        self.end = batch["time"][-1]
        for ids, keys in KEY_COLUMNS.items():
            if keys in batch.columns:
                self.counts[f"{ids}s"] += batch[keys].count()
        if self.distinct_bytes is not None:
            self.distinct_bytes += int(batch["size"].filter(batch["key"].is_not_null()).cast(pl.Int128).sum())
        for column in batch:
            if column.name in DETAILS:
                self.hashes[column.name].update(_content(column))
            elif column.dtype == pl.String:
                self.hashes[column.name].update((column.drop_nulls() + "\0").str.join("").item().encode())
            elif column.dtype == pl.Boolean:
                self.hashes[column.name].update(column.cast(pl.Int8).fill_null(-1).to_numpy().data)
            else:
                self.hashes[column.name].update(column.to_physical().to_numpy().data)

    def header(self, timed: bool) -> dict[str, Any]:
        content = [timed, *((name, digest.hexdigest()) for name, digest in self.hashes.items())]
        return {
            **self.counts,
            "distinct_bytes": self.distinct_bytes,
            "start": self.start,
            "end": self.end,
            "fingerprint": xxhash.xxh3_128_hexdigest(repr(content).encode()),
        }


def _content(detail: pl.Series) -> bytes:
    """Bytes that differ whenever the values or the places of the nulls do."""
    if detail.dtype == pl.String:
        return detail.fill_null("\1").str.join("\0").item().encode() + b"\0"
    return detail.cast(pl.Float64).fill_null(-1).to_numpy().tobytes()
