"""Stored runs: one Parquet file each, so that a run is there whole or not at all, whoever else writes.

A file has one row. The run's detail tables are list columns, named `table_windows` and so on.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import __version__
from pipeline.base.arrow_values import arrow_values, table_from_rows
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.parquet import peek_header, write_table
from pipeline.base.progress import log
from pipeline.simulation.runs import Run

TABLE_PREFIX = "table_"


@dataclass(frozen=True)
class RunFile:
    """What a run's header says. `tables` gives the number of rows in each detail table."""

    path: Path
    tables: dict[str, int]
    trace: str | None
    trace_fingerprint: str | None
    trace_source: str | None
    reading: dict[str, Any]
    release: str | None

    def load(self, tables: Collection[str] = ()) -> Run | None:
        """The run with those of `tables` that it has, or None if the file is damaged."""
        wanted = [name for name in tables if name in self.tables]
        try:
            with self.path.open("rb") as opened:
                file = pq.ParquetFile(opened, page_checksum_verification=True)
                fields = [name for name in file.schema_arrow.names if not name.startswith(TABLE_PREFIX)]
                stored = file.read(fields + [TABLE_PREFIX + name for name in wanted], use_threads=False)
            (row,) = stored.select(fields).to_pylist()
            nested = {name: stored[TABLE_PREFIX + name].chunk(0).values for name in wanted}
        except (OSError, pa.ArrowException, KeyError, ValueError):
            return None
        return Run(row, {name: pa.Table.from_struct_array(rows) for name, rows in nested.items()})


def run_path(run: str, folder: PathLike) -> Path:
    if not re.fullmatch(r"[\w-]+", run):
        raise ValueError(f"{run!r} cannot name a run's file")
    return Path(folder, "results", f"{run}.parquet")


def save_run(
    run: Run,
    folder: PathLike = "reports",
    trace_source: PathLike | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Path:
    """Store a run under its identity, `row["run"]`.

    `trace_source`, and the options that a raw log was read with, let queries open the trace by name.
    """
    path = run_path(run.row["run"], folder)
    peek_header(path)  # refuses a file of a newer format, which must not be overwritten
    stored = table_from_rows([run.row])
    for name, table in run.tables.items():
        stored = stored.append_column(TABLE_PREFIX + name, _as_one_list(table))
    header = {
        "tables": {name: table.num_rows for name, table in run.tables.items()},
        "trace": run.row.get("trace"),
        "trace_fingerprint": run.row.get("trace_fingerprint"),
        "trace_source": trace_source and _relative_source(os.fspath(trace_source), folder),
        "reading": dict(reading or {}),
        "release": __version__,
    }
    return write_table(path, "run", stored, header)


def find_run(path: Path) -> RunFile | None:
    """None if the file is absent, damaged or not a run. A newer format is refused."""
    header = peek_header(path)
    if header is None or header["kind"] != "run" or not isinstance(header.get("tables"), dict):
        return None
    source = header.get("trace_source")
    if source and "://" not in source:
        source = os.path.normpath(path.parent.parent.resolve() / source)
    trace, fingerprint, release = map(header.get, ("trace", "trace_fingerprint", "release"))
    return RunFile(path, header["tables"], trace, fingerprint, source, header.get("reading", {}), release)


def run_files(folder: PathLike = "reports") -> Iterator[RunFile]:
    """Every stored run. A damaged file is left out, with a warning."""
    for path in sorted(Path(folder, "results").glob("[!.]*.parquet")):
        if found := find_run(path):
            yield found
        else:
            warn_of_damage(path)


def stored_runs(folder: PathLike = "reports", tables: Collection[str] = ("windows",)) -> list[Run]:
    """The stored runs with the named detail tables, by trace, policy, capacity and seed."""
    runs = []
    for file in run_files(folder):
        if run := file.load(tables):
            runs.append(run)
        else:
            warn_of_damage(file.path)
    return sorted(runs, key=lambda run: _order(run.row))


def result_rows(folder: PathLike = "reports") -> list[dict[str, Any]]:
    return [run.row for run in stored_runs(folder, tables=())]


def require_writable(folder: PathLike, flag: str = "--results") -> None:
    """Refuse a folder that runs could not be stored in, before any time is spent on them."""
    place = Path(folder, "results")
    nearest = next(path for path in (place, *place.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot store results in {folder}: {nearest} is a file. Give {flag} a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot store results in {folder}: it is not writable. Give another {flag}.")


def warn_of_damage(path: Path) -> None:
    log.warning("%s is damaged or not a run, and is left out. Delete it, or repeat its replay.", path)


def _order(row: dict[str, Any]) -> tuple[Any, ...]:
    names = (row.get(name) or "" for name in ("trace", "unit", "policy"))
    return (*names, row.get("capacity") or 0, row.get("seed") or 0)


def _as_one_list(table: pa.Table) -> pa.Array:
    rows = pa.StructArray.from_arrays([column.combine_chunks() for column in table], table.column_names)
    return pa.LargeListArray.from_arrays(arrow_values([0, len(rows)]), rows)


def _relative_source(source: str, folder: PathLike) -> str:
    """Relative to the results, so that a project can be moved or cloned."""
    return source if "://" in source else os.path.relpath(Path(source).resolve(), Path(folder).resolve())
