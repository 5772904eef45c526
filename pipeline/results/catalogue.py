"""What a query can name: the documented views, and each trace, fit and plan."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.parquet import peek_header, read_header
from pipeline.base.progress import log
from pipeline.results.sql_text import identifier, literal, parquet_scan, view_text
from pipeline.results.store import TABLE_PREFIX, run_files
from pipeline.traces.sources import open_trace
from pipeline.traces.store import KEY_COLUMNS, Trace

DETAILS = ("windows", "items", "users", "nodes", "utilities")
VIEWS = ("results", "summary", *DETAILS, "traces", "fits", "plans", "studies")
_LISTINGS = {"show", "information_schema", "duckdb_views", "duckdb_columns"}


@dataclass(frozen=True)
class Entry:
    """A file with a name. A trace known only from a stored run has its `fingerprint` and `reading`."""

    kind: str
    name: str
    source: str
    fingerprint: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)

    @property
    def spellings(self) -> set[str]:
        """`nasa-1995` needs quotes in SQL, so it is also `nasa_1995`."""
        return {self.name, re.sub(r"\W", "_", self.name)}


class Catalogue:
    """Defines, on one connection, only the views that a query mentions: each costs a look at its files."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, results: PathLike, traces: PathLike) -> None:
        self.connection = connection
        self.folder = Path(results)
        self.runs = list(run_files(results))
        self.entries = [
            *self._traces(Path(traces)),
            *_files("fit", self.folder / "fits"),
            *_files("plan", self.folder / "plans"),
        ]
        self.opened: list[Path] = []
        self._defined: set[tuple[str, str]] = set()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*VIEWS, *(entry.name for entry in self.entries)]))

    def define(self, mentioned: set[str], tables: Mapping[str, Any]) -> None:
        """A bare name goes to the first of: a documented view, `tables`, a trace, a fit, a plan."""
        everything = bool(mentioned & _LISTINGS)
        needed = mentioned | ({"results"} if mentioned & {"summary", *DETAILS} else set())
        for name in VIEWS:
            if everything or name in needed:
                self._view("main", name, view_text(name, rows=self._rows_of(name) or _no_rows(name)))
        for name, source in tables.items():
            if name.lower() in VIEWS:
                raise InputError(f"The table name {name!r} belongs to a view. Choose another.")
            self._view("main", name, self._given(source))
        exact_first = [(e.name, e) for e in self.entries] + [
            (s, e) for e in self.entries for s in e.spellings
        ]
        for name, entry in exact_first:
            if everything or name.lower() in mentioned:
                self._name(name, entry)

    def _traces(self, folder: Path) -> Iterator[Entry]:
        stored = _files("trace", folder)
        yield from stored
        taken = {entry.name for entry in stored}
        for run in sorted(self.runs, key=lambda run: -run.path.stat().st_mtime):
            if run.trace and run.trace_source and run.trace not in taken:
                taken.add(run.trace)
                yield Entry("trace", run.trace, run.trace_source, run.trace_fingerprint, run.reading)

    def _view(self, schema: str, name: str, body: str) -> None:
        if (schema, name.lower()) not in self._defined:
            self._defined.add((schema, name.lower()))
            self.connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")
            self.connection.execute(f"CREATE VIEW {schema}.{identifier(name)} AS\n{body}")

    def _name(self, name: str, entry: Entry) -> None:
        schema = f"{entry.kind}s"
        if (schema, name.lower()) in self._defined:
            return
        try:
            body = self._requests(entry) if entry.kind == "trace" else f"FROM {self._table(entry)}"
        except InputError as error:  # the word may only be a column's name, so the query goes on
            log.warning("The %s %s cannot be queried. %s", entry.kind, entry.name, error)
            self._defined.add((schema, name.lower()))
            return
        self._view(schema, name, body)
        if name.lower() not in VIEWS:
            self._view("main", name, body)

    def _scan(self, paths: list[Path], numbered: bool = False) -> str:
        self.opened += paths
        return parquet_scan(paths, numbered)

    def _register(self, frame: pl.DataFrame) -> str:
        name = f"frame_{len(self._defined)}"
        self.connection.register(name, frame.to_arrow())
        return name

    def _rows_of(self, view: str) -> str | None:
        """A subquery for the stored rows behind a documented view, or None if there are none."""
        if view == "results" and self.runs:
            fields = f"COLUMNS(lambda name: NOT starts_with(name, '{TABLE_PREFIX}'))"
            return f"(SELECT {fields} FROM {self._scan([run.path for run in self.runs])})"
        if view in DETAILS and (paths := [run.path for run in self.runs if run.tables.get(view)]):
            return f"(SELECT run, unnest({TABLE_PREFIX}{view}, max_depth := 2) FROM {self._scan(paths)})"
        if view == "studies" and (paths := sorted(self.folder.glob("studies/*/rows.parquet"))):
            for path in paths:
                peek_header(path)
            return self._scan(paths)
        entries = [entry for entry in self.entries if f"{entry.kind}s" == view]
        if view == "traces" and entries:
            return self._register(pl.DataFrame(map(_trace_facts, entries), infer_schema_length=None))
        return self._union(entries)

    def _union(self, entries: list[Entry]) -> str | None:
        parts = []
        for entry in entries:
            if (peek_header(entry.source) or {}).get("kind") == entry.kind:
                parts.append(
                    f"FROM (SELECT {literal(entry.name)} AS {entry.kind}, * FROM {self._table(entry)})"
                )
            else:
                log.warning("%s is damaged or not a %s, and is left out.", entry.source, entry.kind)
        return f"({' UNION ALL BY NAME '.join(parts)})" if parts else None

    def _table(self, entry: Entry) -> str:
        read_header(entry.source, entry.kind)
        return self._scan([Path(entry.source)])

    def _given(self, source: Any) -> str:
        if isinstance(source, pl.DataFrame):
            return f"FROM {self._register(source)}"
        if not isinstance(source, Trace) and _is_plain_parquet(Path(source)):
            return f"FROM {self._scan([Path(source)])}"
        return self._keyed(open_trace(source))

    def _requests(self, entry: Entry) -> str:
        trace = open_trace(entry.source, **entry.reading)
        if entry.fingerprint not in (None, trace.fingerprint):
            log.warning(
                "%s has changed since it was replayed. The query reads it as it is now.", entry.source
            )
        return self._keyed(trace)

    def _keyed(self, trace: Trace) -> str:
        file = self._scan([trace.path], numbered=True)
        body = f"SELECT file_row_number AS request, * EXCLUDE (file_row_number) FROM {file}"
        for ids, keys in KEY_COLUMNS.items():
            if ids in trace.columns:
                body = view_text("keyed", rows=f"(\n{body}\n)", file=file, ids=identifier(ids), keys=keys)
        return body


def _files(kind: str, folder: Path) -> list[Entry]:
    return [Entry(kind, path.stem, str(path)) for path in sorted(folder.glob("[!.]*.parquet"))]


def _no_rows(view: str) -> str:
    """A union needs a branch with a column, so this repeats the view's first."""
    first = {"traces": "trace", "fits": "fit", "plans": "plan", "studies": "study"}.get(view, "run")
    return f"(SELECT NULL::VARCHAR AS {first} WHERE false)"


def _is_plain_parquet(path: Path) -> bool:
    """Any Parquet file but a trace is a table as it stands."""
    header = peek_header(path)
    return header["kind"] != "trace" if header else path.suffix.lower() == ".parquet" and path.is_file()


def _trace_facts(entry: Entry) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "trace": entry.name,
        "path": entry.source,
        "trace_fingerprint": entry.fingerprint,
    }
    if (peek_header(entry.source) or {}).get("kind") == "trace":
        trace = Trace.load(entry.source)
        counts = ("requests", "items", "users", "distinct_bytes", "duration", "timed")
        facts |= {name: getattr(trace, name) for name in counts} | {"trace_fingerprint": trace.fingerprint}
    return facts
