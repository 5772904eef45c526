"""Our Parquet files. Each has a JSON header in its metadata, naming its kind and format version."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.base.errors import InputError

if TYPE_CHECKING:
    import polars as pl

FORMAT_VERSION = 2
HEADER_KEY = "pipeline"


def encode_header(kind: str, fields: Mapping[str, Any]) -> dict[str, str]:
    return {HEADER_KEY: json.dumps({"kind": kind, "format_version": FORMAT_VERSION, **fields})}


def peek_header(path: PathLike) -> dict[str, Any] | None:
    """The header of one of our files, or None for any other file. A newer format is refused."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            header = json.loads((pq.read_metadata(file).metadata or {})[HEADER_KEY.encode()])
        version, kind = int(header["format_version"]), header["kind"]
    except (OSError, pa.ArrowException, KeyError, ValueError, TypeError):
        return None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is a {kind} file of format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade cache-pipeline to open it."
        )
    return header


def read_header(path: PathLike, kind: str) -> dict[str, Any]:
    if not Path(path).exists():
        raise InputError(f"{path}: no such file. Check the path.")
    header = peek_header(path)
    if header is None:
        raise InputError(f"{path} is not a {kind} file, or it is cut short. Write the {kind} again.")
    if header["kind"] != kind:
        raise InputError(f"{path} is a {header['kind']} file. Give a {kind} file here.")
    return header


def damaged(path: PathLike, kind: str, cause: object) -> InputError:
    return InputError(f"{path} is damaged: {str(cause).strip().rstrip('.')}. Write the {kind} again.")


def write_table(path: PathLike, kind: str, table: pl.DataFrame | pa.Table, header: Mapping[str, Any]) -> Path:
    arrow = table if isinstance(table, pa.Table) else table.to_arrow()
    with atomic_path(path) as scratch:
        pq.write_table(
            arrow.replace_schema_metadata(encode_header(kind, header)),
            scratch,
            compression="zstd",
            write_page_checksum=True,
        )
    return Path(path)


def read_table(path: PathLike, kind: str) -> tuple[pl.DataFrame, dict[str, Any]]:
    import polars as pl

    header = read_header(path, kind)
    try:
        return pl.DataFrame(pq.ParquetFile(path, page_checksum_verification=True).read()), header
    except (OSError, pa.ArrowException) as error:
        raise damaged(path, kind, error) from error
