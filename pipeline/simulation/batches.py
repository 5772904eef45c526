"""Cutting jobs into batches that share a read of their trace and fit in memory."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pipeline.simulation.jobs import Job

BYTES_PER_ITEM = 96  # a generous figure for a policy's state and the per-item counters


def usable_memory() -> float:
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
