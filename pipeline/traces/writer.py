"""Writing a Parquet trace, batch by batch, and its header."""

from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet as pq
import xxhash

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.base.errors import InputError
from pipeline.base.parquet import encode_header
from pipeline.traces.chunk import OPERATIONS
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
    **dict.fromkeys(KEY_COLUMNS.values(), pl.String),
}


def write_trace(
    path: PathLike,
    batches: Iterable[pl.DataFrame],
    *,
    timed: bool = True,
    name: str | None = None,
    origin: Mapping[str, Any] | None = None,
) -> Trace:
    """Store batches that are in time order and already hold dense ids and first-appearance keys."""
    typed = (
        b.select(pl.col(c).cast(t) for c, t in SCHEMA.items() if c in b.columns) for b in batches if b.height
    )
    first = next(typed, None)
    name = name or Path(path).stem
    if first is None:
        raise InputError(f"{name} has no requests. Give a log with at least one.")
    facts = _Facts(first)
    with (
        atomic_path(path) as scratch,
        pq.ParquetWriter(scratch, first.to_arrow().schema, compression="lz4", use_dictionary=["op"]) as file,
    ):
        for batch in chain([first], typed):
            facts.add(batch)
            file.write_table(batch.to_arrow(), row_group_size=ROW_GROUP_ROWS)
        header = {"name": name, "timed": timed, "origin": dict(origin or {}), **facts.header(timed)}
        file.add_key_value_metadata(encode_header("trace", header))
    return Trace.load(path)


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
            self.distinct_bytes += int(batch["size"].filter(batch["key"].is_not_null()).sum())
        for column in batch:
            if column.dtype == pl.String:
                self.hashes[column.name].update((column.drop_nulls() + "\0").str.join("").item().encode())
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
