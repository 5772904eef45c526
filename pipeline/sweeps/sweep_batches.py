"""Running many jobs on this machine, in batches that share a read and fit in memory."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

from pipeline.base.errors import PipelineError
from pipeline.base.progress import progress
from pipeline.simulation.driver import run_jobs
from pipeline.simulation.jobs import Job
from pipeline.simulation.runs import Failure, Run

BYTES_PER_ITEM = 96  # a generous figure for a policy's state and the per-item counters
JOBS_PER_CORE = 4  # a batch this large hides the cost of its read; a larger one only loses more to a kill

Finished = Callable[[Job, Run | Failure], None]


def memory_budget() -> float:
    """Half of the memory of this machine, or of its container."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits) / 2


def jobs_that_fit(job: Job, memory: float) -> int:
    return max(1, int(min(memory / (BYTES_PER_ITEM * job.trace.items), 2**31)))


def make_batches(jobs: Sequence[Job], largest: int, memory: float) -> list[list[Job]]:
    """Even batches of jobs on one trace each, in the order given."""
    by_trace: dict[object, list[Job]] = {}
    for job in jobs:
        by_trace.setdefault(job.trace, []).append(job)
    batches = []
    for group in by_trace.values():
        count = math.ceil(len(group) / min(largest, jobs_that_fit(group[0], memory)))
        batches += [group[len(group) * i // count : len(group) * (i + 1) // count] for i in range(count)]
    return batches


def run_batch(
    batch: Sequence[Job], threads: int, on_chunk: Callable[[int], None] | None = None
) -> list[Run | Failure]:
    """A trace that cannot be read fails its own jobs, and no others."""
    try:
        ended = run_jobs(batch, threads, on_chunk)
    except CancelledError:
        raise
    except Exception as error:
        ended = [Failure(job.label, error) for job in batch]
    return [Failure(end.label, as_message(end.error)) if isinstance(end, Failure) else end for end in ended]


def as_message(error: BaseException) -> PipelineError:
    """The error's text alone: its frames hold a cache's arrays, and it may not survive pickling."""
    if isinstance(error, PipelineError):
        return type(error)(str(error))
    if isinstance(error, MemoryError):
        return PipelineError("out of memory. Give fewer policies and capacities at once, or --jobs 1.")
    return PipelineError(f"{type(error).__name__}: {error}")


def run_here(jobs: Sequence[Job], cores: int, finished: Finished) -> None:
    """Batches too small to use every core run side by side, as far as memory allows."""
    memory = memory_budget()
    batches = make_batches(jobs, JOBS_PER_CORE * cores, memory)
    room = min(jobs_that_fit(batch[0], memory) // len(batch) for batch in batches)
    lanes = min(len(batches), room, math.ceil(cores / max(map(len, batches))))
    threads = math.ceil(cores / lanes)
    stopping = threading.Event()

    def run(batch: list[Job], advance: Callable[[float], None]) -> None:
        def on_chunk(rows: int) -> None:
            if stopping.is_set():
                raise CancelledError
            advance(rows * len(batch))

        for job, ended in zip(batch, run_batch(batch, threads, on_chunk), strict=True):
            finished(job, ended)

    with progress("Replaying", sum(job.trace.requests for job in jobs)) as advance:
        pool = ThreadPoolExecutor(lanes)
        try:
            for future in as_completed([pool.submit(run, batch, advance) for batch in batches]):
                future.result()
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
