"""Running many jobs on this machine, in batches that share a read and fit in memory."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

from pipeline.base.errors import PipelineError
from pipeline.base.progress import progress
from pipeline.simulation.batches import jobs_that_fit, make_batches, usable_memory
from pipeline.simulation.driver import run_jobs
from pipeline.simulation.jobs import Job
from pipeline.simulation.runs import Failure, Run

JOBS_PER_CORE = 4  # a batch this large hides the cost of its read; a larger one only loses more to a kill

Finished = Callable[[Job, Run | Failure], None]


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
    memory = usable_memory()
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
