"""The replay loop: one read of a trace feeds many caches, each on a core of its own."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from pipeline.base.arrow_values import table_from_rows
from pipeline.base.errors import InputError
from pipeline.base.progress import progress
from pipeline.simulation import counters
from pipeline.simulation.batches import make_batches, usable_memory
from pipeline.simulation.jobs import Job
from pipeline.simulation.policy import Outcome
from pipeline.simulation.runs import Failure, Run
from pipeline.traces.chunk import Chunk, make_chunk

SLICE_ROWS = 2**15  # a slice's outcome stays in the processor's cache until it is counted
TURN_ROWS = 2**21  # caches that share a core take long turns, since each must reload its state from memory
ITEMS_AT_ONCE = 30_000_000  # summed over the caches of a batch: modest even where there is memory to spare
_NO_SIZES = make_chunk().size

Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Replay:
    """One job in progress: its cache and its counters."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.cache = job.policy.build(job.setup())
        counted = job.trace.requests - job.warmup
        windows = min(job.windows, counted)
        # Window 0 is the warm-up; the others hold equal numbers of rows.
        self.window_ends = [job.warmup + counted * window // windows for window in range(windows + 1)]
        self.counters = counters.empty_counters(windows + 1)
        self.last = np.zeros(2)
        self.per_item = np.zeros((job.trace.items, 2), np.int64) if job.per_item else None
        rows = min(SLICE_ROWS, job.trace.requests)
        self.outcome = Outcome(np.zeros(rows, np.uint8), np.zeros(rows), np.zeros(rows), np.zeros(rows))
        self.position = self.window = 0

    def feed(self, chunk: Chunk) -> None:
        if self.position == 0:
            self.last[counters.CLOCK] = chunk.time[0]
        done = 0
        while done < len(chunk.item):
            while self.position == self.window_ends[self.window]:
                self.window += 1
            rows = min(SLICE_ROWS, len(chunk.item) - done, self.window_ends[self.window] - self.position)
            self._serve(chunk.rows(done, done + rows))
            done += rows
            self.position += rows

    def _serve(self, chunk: Chunk) -> None:
        cache = self.cache
        outcome = Outcome._make(column[: len(chunk.item)] for column in self.outcome)
        sized = self.job.in_bytes or "size" in cache.columns
        cache.serve(chunk if sized else chunk._replace(size=_NO_SIZES), outcome)
        counters.count(chunk, outcome, cache.expires, cache.fractional, self.last, self.counters[self.window])
        if self.per_item is not None and self.window:
            counters.count_items(chunk, outcome, self.per_item)

    def finish(self) -> Run:
        job, windows = self.job, self.counters[1:]
        row = {
            "run": job.run,
            "trace": job.trace.name,
            "policy": job.label,
            "capacity": int(job.capacity) if job.capacity and job.capacity.is_integer() else job.capacity,
            "unit": "bytes" if job.in_bytes else "items",
            **counters.figures(counters.combine(windows)),
            "predicted_hit_ratio": job.plan.hit_ratio if job.plan else None,
            "predicted_occupancy": job.plan.occupancy if job.plan else None,
            "plan": job.plan.path.stem if job.plan and job.plan.path else None,
            "plan_path": str(job.plan.path) if job.plan and job.plan.path else None,
            "plan_fingerprint": job.plan.fingerprint if job.plan else None,
            "is_bound": job.policy.is_bound,
            "timed": job.trace.timed,
            "seed": job.seed,
            "warmup": job.warmup,
            "trace_fingerprint": job.trace.fingerprint,
            **self.cache.summary(),
        }
        series = [{"window_index": i, **counters.figures(window)} for i, window in enumerate(windows)]
        tables = {"windows": table_from_rows(series)}
        if self.per_item is not None:
            requests, hits = self.per_item.T
            tables["items"] = pa.table(
                {"key": job.trace.keys().to_arrow(), "requests": requests, "hits": hits}
            )
        return Run(row, tables | {name: table.to_arrow() for name, table in self.cache.tables().items()})


def run_jobs(
    jobs: Sequence[Job], threads: int | None = None, on_chunk: Callable[[int], None] | None = None
) -> list[Run | Failure]:
    """Replay jobs on one trace. A job that raises becomes a Failure, and the others go on.

    `on_chunk` is told the rows of each finished chunk, and may raise to stop every job.
    """
    if not jobs:
        return []
    trace = jobs[0].trace
    if any(job.trace != trace for job in jobs):
        raise InputError("Jobs that share a read must share a trace.")
    threads = threads or available_cores()
    with ThreadPoolExecutor(threads) as pool, progress(f"Replaying {trace.name}", trace.requests) as advance:
        spread = pool.map if threads > 1 else map
        states = [_attempt(job, partial(Replay, job)) for job in jobs]
        columns = {"size", "op"}.union(*(s.cache.columns for s in states if isinstance(s, Replay)))
        turns = _turns(trace.chunks(columns), TURN_ROWS if len(jobs) > threads else 1)
        for turn in _decoded_ahead(turns) if threads > 1 else turns:
            if not any(isinstance(state, Replay) for state in states):
                break
            states = list(spread(partial(_feed, turn), states))
            for chunk in turn:
                advance(len(chunk.item))
                if on_chunk:
                    on_chunk(len(chunk.item))
    return [_attempt(state.job, state.finish) if isinstance(state, Replay) else state for state in states]


def run_all(jobs: Sequence[Job], threads: int | None = None) -> list[Run]:
    """Like `run_jobs`, for callers that need every run: the first failure is raised.

    Jobs that would take too much memory together run in batches, each with a read of its own.
    """
    if not jobs:
        return []
    runs = {}
    largest = max(2, ITEMS_AT_ONCE // max(job.trace.items for job in jobs))
    for batch in make_batches(jobs, largest, usable_memory()):
        for job, ended in zip(batch, run_jobs(batch, threads), strict=True):
            if isinstance(ended, Failure):
                raise ended.error
            runs[id(job)] = ended
    return [runs[id(job)] for job in jobs]


def _turns(chunks: Iterator[Chunk], rows: int) -> Iterator[list[Chunk]]:
    turn: list[Chunk] = []
    for chunk in chunks:
        turn.append(chunk)
        if sum(len(each.item) for each in turn) >= rows:
            yield turn
            turn = []
    if turn:
        yield turn


def _feed(turn: list[Chunk], state: Replay | Failure) -> Replay | Failure:
    for chunk in turn:
        if isinstance(state, Replay):
            state = _attempt(state.job, partial(state.feed, chunk)) or state
    return state


def _attempt(job: Job, step: Callable[[], Result]) -> Result | Failure:
    try:
        return step()
    except Exception as error:
        return Failure(job.label, error)


def _decoded_ahead(turns: Iterator[list[Chunk]]) -> Iterator[list[Chunk]]:
    with ThreadPoolExecutor(1) as decoder:
        upcoming = decoder.submit(next, turns, None)
        while (turn := upcoming.result()) is not None:
            upcoming = decoder.submit(next, turns, None)
            yield turn
