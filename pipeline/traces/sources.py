"""One way to open whatever a user calls a trace. Opening one of our own imports no reader."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.parquet import peek_header
from pipeline.traces import s3
from pipeline.traces.places import temporary_path, trace_name
from pipeline.traces.store import Trace

if TYPE_CHECKING:
    import polars as pl

Source: TypeAlias = "Trace | PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame"


def open_trace(source: Source, **options: Any) -> Trace:
    """The trace itself, or a temporary one made from logs or a frame. `options` are those of `ingest`."""
    options = {name: value for name, value in options.items() if value is not None}
    source = _alone(source)
    if isinstance(source, str) and s3.is_url(source) and source.lower().endswith(".parquet"):
        source = s3.download(source, temporary_path(trace_name(source)))
    if isinstance(source, str | os.PathLike) and peek_header(source) is not None:
        source = Trace.load(source)
    if not isinstance(source, Trace):
        from pipeline.traces.ingestion import ingest

        return ingest(source, **options)
    if options:
        flag = next(iter(options)).replace("_", "-")
        raise InputError(f"{source.path} is already a trace, so --{flag} cannot apply. Give the log itself.")
    return source


def lasting_place(source: Source) -> str | None:
    """The path or URL to open a source from again. None for a frame, stdin, a pipe or several logs."""
    source = _alone(source)
    place = source.path if isinstance(source, Trace) else source
    if not isinstance(place, str | os.PathLike):
        return None
    return os.fspath(place) if s3.is_url(place) or Path(place).is_file() or Path(place).is_dir() else None


def _alone(source: Source) -> Source:
    return source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
