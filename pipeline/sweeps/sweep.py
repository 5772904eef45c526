"""Replaying traces × policies × capacities × seeds, here or on a cluster, and resuming what was cut short."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline import __version__
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError, PipelineError
from pipeline.base.fields import Fields
from pipeline.base.progress import log
from pipeline.results.store import find_run, require_writable, run_path, save_run
from pipeline.simulation.driver import available_cores
from pipeline.simulation.jobs import WINDOWS, Job
from pipeline.simulation.runs import Failure, Run
from pipeline.sweeps.sweep_batches import run_here
from pipeline.sweeps.sweep_jobs import check_by_building, make_grid
from pipeline.traces.sources import lasting_place, open_trace
from pipeline.traces.store import Trace

if TYPE_CHECKING:
    import polars as pl

    from pipeline.plans.plan import Plan

    Source = PathLike | Trace | pl.DataFrame

_NAMING = ("run", "trace", "policy", "capacity", "unit", "seed")


@dataclass(frozen=True)
class Sweep:
    """`rows` has a result row per finished run, and `failures` a sentence per run that failed."""

    rows: list[dict[str, Any]]
    failures: list[str]
    _tables: dict[str, dict[str, Any]] = field(repr=False, compare=False)
    _folder: PathLike | None = field(repr=False, compare=False)

    @cached_property
    def results(self) -> pl.DataFrame:
        import polars as pl

        return pl.DataFrame(self.rows, infer_schema_length=None)

    @cached_property
    def windows(self) -> pl.DataFrame:
        return self._details("windows")

    @cached_property
    def items(self) -> pl.DataFrame:
        """Requests and hits by key. It is empty unless the sweep was run with `per_item`."""
        return self._details("items")

    def _details(self, name: str) -> pl.DataFrame:
        import polars as pl

        parts = []
        for row in self.rows:
            if (table := self._table(row["run"], name)) is not None:
                naming = [pl.lit(row[column]).alias(column) for column in _NAMING]
                parts.append(pl.DataFrame(table).select(*naming, pl.exclude(_NAMING)))
        return pl.concat(parts, how="diagonal_relaxed") if parts else pl.DataFrame()

    def _table(self, run: str, name: str) -> Any:
        if self._folder is None:
            return self._tables[run].get(name)
        path = run_path(run, self._folder)
        file = find_run(path)
        if not file or not (stored := file.load([name])):
            raise PipelineError(f"{path} has been removed or damaged since the replay. Run it again.")
        return stored.tables.get(name)


def replay(
    traces: Source | Sequence[Source],
    *,
    policy: str | Iterable[str] | None = None,
    capacity: float | str | Iterable[float | str] | None = None,
    plan: PathLike | Plan | None = None,
    bytes: bool = False,
    warmup: float | str = 0,
    seed: int | str | Iterable[int] = 0,
    per_item: bool = False,
    windows: int = WINDOWS,
    jobs: int | None = None,
    scheduler: str | None = None,
    results: PathLike | None = None,
    force: bool = False,
    **reading: Any,
) -> Sweep:
    """Run each policy at each capacity, with each seed, on each trace.

    With `results`, each run is stored in that folder as it ends, and runs that are already there are
    not repeated unless `force` is set. A run that fails is reported in `failures`; the others go on.
    `reading` takes the options of `ingest`, for raw logs.
    """
    cores = Fields({"jobs": jobs}).integer("jobs", available_cores(), least=1, most=4096)
    grid = make_grid(
        policy, capacity, seed, _load(plan), in_bytes=bytes, warmup=warmup, windows=windows, per_item=per_item
    )
    if results is not None:
        require_writable(results)
    sources = _open_all(traces, reading)
    wanted = [job for trace in sources for job in grid.jobs(trace)]
    for trace in sources:
        if not trace.timed:
            log.warning("%s has no times: its clock is requests, so a TTL of 60 is 60 requests.", trace.name)
    runs = _EndedRuns(results, sources, reading)
    pending = runs.pending(wanted, force)
    with _each_note_once():
        if len(pending) > 1 or scheduler:  # a lone run checks itself as it starts
            check_by_building(pending)
        try:
            _run(pending, cores, scheduler, runs)
        except KeyboardInterrupt:
            if results is not None:
                log.warning("Stopped. Runs stored: %d. Repeat the command to go on.", len(runs.rows))
            raise
    return runs.sweep(wanted)


def _run(pending: list[Job], cores: int, scheduler: str | None, runs: _EndedRuns) -> None:
    if pending and scheduler:
        from pipeline.sweeps.cluster_sweep import run_on_cluster

        run_on_cluster(pending, scheduler, runs.sources, runs.reading, runs.record)
    elif pending:
        run_here(pending, cores, runs.record)


def _load(plan: PathLike | Plan | None) -> Plan | None:
    if not isinstance(plan, str | os.PathLike):
        return plan
    from pipeline.plans.plan import Plan

    return Plan.load(plan)


def _open_all(traces: Source | Sequence[Source], reading: dict[str, Any]) -> dict[Trace, str | None]:
    """Each trace, with the path or URL that it can be opened from again."""
    given: list[Any] = list(traces) if isinstance(traces, list | tuple) else [traces]
    if not given:
        raise InputError("There is nothing to replay. Give a trace or a log.")
    return {open_trace(source, **reading): lasting_place(source) for source in given}


class _EndedRuns:
    """The runs that have ended. Stored runs keep their detail tables on disk rather than here."""

    def __init__(
        self, folder: PathLike | None, sources: dict[Trace, str | None], reading: dict[str, Any]
    ) -> None:
        self.folder = folder
        self.sources = sources
        self.reading = reading
        self.rows: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, dict[str, Any]] = {}
        self.errors: dict[str, Exception] = {}

    def pending(self, wanted: list[Job], force: bool) -> list[Job]:
        distinct = {job.run: job for job in wanted}
        if self.folder is not None:
            for job in distinct.values():
                self._recall(job, self.folder, force)
        if self.rows:
            log.info("Runs stored already: %d of %d. --force repeats them.", len(self.rows), len(distinct))
        return [job for run, job in distinct.items() if run not in self.rows]

    def _recall(self, job: Job, folder: PathLike, force: bool) -> None:
        path = run_path(job.run, folder)
        file = find_run(path)
        if force or not path.exists():
            return
        if not file or not (stored := file.load(file.tables)):
            log.warning("%s is damaged. Its run is repeated.", path)
            return
        windows = min(job.windows, job.trace.requests - job.warmup)
        has_details = file.tables.get("windows") == windows and ("items" in file.tables or not job.per_item)
        plan_moved = job.plan and job.plan.path and stored.row.get("plan_path") != str(job.plan.path)
        if not has_details or plan_moved or file.release != __version__:
            return
        if file.trace == job.trace.name:
            self.rows[job.run] = stored.row
        else:  # the same content under a new name, which queries should know it by
            self.record(job, Run(stored.row | {"trace": job.trace.name}, stored.tables))

    def record(self, job: Job, ended: Run | Failure) -> None:
        if isinstance(ended, Failure):
            self.errors[job.run] = ended.error
            return
        if self.folder is None:
            self.tables[job.run] = ended.tables
        else:
            save_run(ended, self.folder, self.sources[job.trace], self.reading)
        self.rows[job.run] = ended.row

    def sweep(self, wanted: list[Job]) -> Sweep:
        errors = list(self.errors.values())
        if errors and not self.rows and all(isinstance(error, InputError) for error in errors):
            raise errors[0]
        failures = [_failure(job, self.errors[job.run]) for job in wanted if job.run in self.errors]
        for failure in failures:
            log.warning("%s", failure)
        rows = [self.rows[job.run] | {"trace": job.trace.name} for job in wanted if job.run in self.rows]
        return Sweep(
            rows, failures, self.tables, None if self.folder is None else Path(self.folder).absolute()
        )


def _failure(job: Job, error: Exception) -> str:
    size = f" at {job.capacity:,.15g} {'bytes' if job.in_bytes else 'items'}" if job.capacity else ""
    seed = f" with seed {job.seed}" if job.seed else ""
    return f"{job.label}{size}{seed} on {job.trace.name} failed: {error}"


@contextmanager
def _each_note_once() -> Iterator[None]:
    """A policy may remark on its plan or trace each time that it is built."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
