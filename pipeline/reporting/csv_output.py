"""CSV that a spreadsheet can open safely: text that it would run as a formula gets a leading apostrophe."""

import json
from typing import IO

import polars as pl

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.reporting.terminal import plain

_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"
_NUMBER = r"^-?[0-9]+(\.[0-9]+)?$"
_SLICE_ROWS = 100_000


def csv_text(frame: pl.DataFrame, header: bool = True) -> str:
    """Lists and structs become JSON text."""
    if not frame.width:
        return ""
    names = _inert(pl.Series(frame.columns))
    titles = names.to_frame().transpose().write_csv(include_header=False) if header else ""
    return titles + pl.DataFrame([_cells(column) for column in frame]).write_csv(include_header=False)


def print_csv(frame: pl.DataFrame, stream: IO[str]) -> None:
    stream.write(csv_text(frame.clear()))
    for rows in frame.iter_slices(_SLICE_ROWS):
        stream.write(csv_text(rows, header=False))


def write_csv(frame: pl.DataFrame, path: PathLike) -> None:
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        print_csv(frame, file)


def _cells(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested():
        texts = [v if v is None else json.dumps(plain(v), default=str) for v in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return _inert(column.cast(pl.String))
    return column


def _inert(texts: pl.Series) -> pl.Series:
    runs = texts.str.contains(_FORMULA) & ~texts.str.contains(_NUMBER)
    return ("'" + texts).zip_with(runs.fill_null(False), texts).alias(texts.name)
