"""`convert`: a trace in the formats that other simulators and tools read."""

import os
import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.base.errors import InputError, unknown_name
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.progress import log, progress
from pipeline.traces.chunk import SET, Chunk
from pipeline.traces.formats.research.oracle_general import RECORD
from pipeline.traces.places import destination
from pipeline.traces.sources import Source, open_trace
from pipeline.traces.store import Trace

_BLOCK_ROWS = 2**19
_UNSAFE = {" ": "%20", '"': "%22", "\\": "%5C", "\n": "%0A", "\r": "%0D", "\t": "%09"}
_FORMAT_OF_SUFFIX = {
    ".csv": "csv",
    ".log": "combined",
    ".bin": "oracle-general",
    ".oraclegeneral": "oracle-general",
}
_COMPRESSORS: dict[str, Callable[[Path], Any]] = {
    ".gz": lambda path: pa.output_stream(path, "gzip"),
    ".zst": lambda path: pa.output_stream(path, "zstd"),
    ".bz2": lambda path: pa.output_stream(path, "bz2"),
    ".xz": lambda path: import_module("lzma").open(path, "wb", preset=1),
}


def convert(trace: Source, output: PathLike, *, to: str | None = None, **options: Any) -> Path:
    """Write `oracle-general`, `csv` or `combined`, as `to` or else the name of `output` says.

    A name that ends in .gz, .zst, .xz or .bz2 is compressed. `options` are those of `ingest`.
    """
    wanted = format_of(output) if to is None else to.lower().replace("oraclegeneral", "oracle-general")
    if wanted is None:
        raise InputError(
            f"The name {output} does not say which format to write. Add --to {'|'.join(WRITERS)}."
        )
    if wanted not in WRITERS:
        raise unknown_name("format to write", to, WRITERS)
    refuse_overwriting(trace, output)
    opened = open_trace(trace, **options)
    opener = _COMPRESSORS.get(Path(output).suffix.lower(), lambda path: path.open("wb"))
    with (
        destination(output, opened.name) as path,
        atomic_path(path) as scratch,
        opener(scratch) as file,
        progress(f"Writing {path.name}"),
    ):
        WRITERS[wanted](opened, file)
    return path


def format_of(output: PathLike) -> str | None:
    """The format that a file's name asks for."""
    name = Path(os.fspath(output).lower())
    return _FORMAT_OF_SUFFIX.get(name.with_suffix("").suffix if name.suffix in _COMPRESSORS else name.suffix)


def _write_csv(trace: Trace, file: BinaryIO) -> None:
    for index, rows in enumerate(trace.keyed_batches()):
        rows = rows if trace.timed else rows.drop("time")
        rows = rows.with_columns(family=pl.lit(trace.family)) if trace.family else rows
        # Quoted, a key keeps the spaces around it when it is read again.
        padded = (rows["key"] != rows["key"].str.strip_chars()).any()
        text = rows.write_csv(include_header=index == 0, quote_style="non_numeric" if padded else "necessary")
        file.write(text.encode())


def _write_combined(trace: Trace, file: BinaryIO) -> None:
    """Apache's combined log, in whole seconds. What it has no place for follows as `name=value`."""
    if not trace.timed or trace.start < 0 or trace.end > 2**37:
        raise InputError(f"{trace.name} has no times that a web log can hold. Write it as CSV.")
    for rows in trace.keyed_batches():
        file.write(
            rows.select(_combined_line(rows.columns, trace.family == "http").str.join("")).item().encode()
        )


def _combined_line(columns: list[str], has_hosts: bool) -> pl.Expr:
    """A request that is not one of HTTP becomes a GET of a path."""

    def field(name: str, absent: str | None = "-") -> pl.Expr:
        text = (
            pl.col(name).cast(pl.String).str.replace_many(_UNSAFE)
            if name in columns
            else pl.lit(None, pl.String)
        )
        return pl.when(text != "").then(text).otherwise(pl.lit(absent, pl.String))

    key = field("key")
    host = key.str.extract("^([^/]+)/") if has_hosts else pl.lit(None, pl.String)
    path = key.str.strip_prefix(host.fill_null(""))
    added = {
        "host": host,
        "cache": field("cache_status", None),
        "range": "bytes=" + field("range_start", None) + "-" + field("range_end", ""),
        "type": field("content_type", None),
    }
    return pl.format(
        '{} - - [{}] "{} {} HTTP/1.1" {} {} "-" "-"{}\n',
        field("user"),
        pl.from_epoch(pl.col("time").floor().cast(pl.Int64)).dt.strftime("%d/%b/%Y:%H:%M:%S +0000"),
        field("method", "GET"),
        pl.when(path.str.contains("^/|://")).then(path).otherwise("/" + path),
        field("status", "200").str.zfill(3),
        field("reply_size" if "reply_size" in columns else "size"),
        pl.concat_str([f" {name}=" + value for name, value in added.items()], ignore_nulls=True),
    )


def _write_oracle_general(trace: Trace, file: BinaryIO) -> None:
    """Each record points to its item's next request, so the pointers are filled in from the end, on disk."""
    shift = 0.0 if trace.start >= 0 and trace.end < 2**32 else trace.start
    if trace.end - shift >= 2**32:
        raise InputError(f"{trace.name} lasts longer than oracleGeneral's 2^32 seconds. Write it as CSV.")
    with tempfile.TemporaryFile() as spill:
        count = 0
        for records in _oracle_records(trace, shift):
            spill.write(records.data)
            count += len(records)
        if count < trace.requests:
            log.warning(
                "oracleGeneral has no sets or deletes, so %s are left out.", f"{trace.requests - count:,}"
            )
        following = np.full(trace.items, -1)
        for start in reversed(range(0, count, _BLOCK_ROWS)):
            spill.seek(start * RECORD.itemsize)
            records = np.frombuffer(spill.read(_BLOCK_ROWS * RECORD.itemsize), RECORD).copy()
            _point_ahead(records, start, following)
            spill.seek(start * RECORD.itemsize)
            spill.write(records.data)
        spill.seek(0)
        while block := spill.read(2**24):
            file.write(block)


def _oracle_records(trace: Trace, shift: float) -> Iterator[np.ndarray]:
    for chunk in trace.chunks(["size", "op"]):
        records = np.zeros(len(chunk.item), RECORD)
        records["time"], records["key"] = chunk.time - shift, chunk.item + 1
        records["size"] = _sizes(trace, chunk)
        yield records[chunk.op < SET] if len(chunk.op) else records


def _sizes(trace: Trace, chunk: Chunk) -> np.ndarray | int:
    """At least 1, since libCacheSim drops requests of size 0."""
    if not len(chunk.size):
        return 1
    if chunk.size.max() >= 2**32:
        raise InputError(f"{trace.name} has an item above oracleGeneral's limit of 4 GiB. Write it as CSV.")
    return np.maximum(chunk.size, 1)


def _point_ahead(records: np.ndarray, start: int, following: np.ndarray) -> None:
    """Set `next` to the number, from 1, of the item's next request. `following` holds it for later blocks."""
    order = records["key"].argsort(kind="stable")
    items, numbers = records["key"][order] - 1, order + start + 1
    last = np.append(items[1:] != items[:-1], True)
    records["next"][order] = np.where(last, following[items], np.roll(numbers, -1))
    first = np.roll(last, 1)
    following[items[first]] = numbers[first]


WRITERS: dict[str, Callable[[Trace, BinaryIO], None]] = {
    "oracle-general": _write_oracle_general,
    "csv": _write_csv,
    "combined": _write_combined,
}
