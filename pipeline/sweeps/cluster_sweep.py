"""A sweep's jobs as tasks on a cluster. Workers send runs back, so they need no access to the results."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import getitem
from typing import Any

from pipeline.base.progress import log, progress
from pipeline.simulation.batches import make_batches
from pipeline.simulation.jobs import Job
from pipeline.simulation.runs import Failure, Run
from pipeline.simulation.timers.splitting import can_split, cut_rows, join_spans, replay_span, shard_snapshots
from pipeline.sweeps.cluster import Cluster, connect
from pipeline.sweeps.sweep_batches import JOBS_PER_CORE, Finished, as_message, run_batch
from pipeline.traces.store import Trace

MOST_SHARDS = 8  # every shard decodes the whole trace, so more would only add reads


def run_on_cluster(
    jobs: Sequence[Job],
    address: str,
    sources: Mapping[Trace, str | None],
    reading: Mapping[str, Any],
    finished: Finished,
) -> None:
    """Splitting a run adds a pass over the trace, so it is done only to use workers that would be idle."""
    with connect(address, reading) as cluster:
        pieces = cluster.slots // len(jobs)
        tasks, whole = {}, []
        for job in jobs:
            if can_split(job) and min(pieces, job.windows) > 1:
                tasks[_submit_split(cluster, job, sources[job.trace], pieces)] = [job]
            else:
                whole.append(job)
        log.info("Worker threads: %d. Runs split by item: %d.", cluster.slots, len(tasks))
        largest = min(JOBS_PER_CORE, math.ceil(len(jobs) / cluster.slots))
        for batch in make_batches(whole, largest, cluster.memory):
            trace = batch[0].trace
            tasks[cluster.submit(partial(_replay_batch, batch), trace, sources[trace])] = batch

        # Ctrl-C reaches the main thread only, so runs that have arrived are all recorded.
        with progress("Replaying", len(jobs)) as advance, ThreadPoolExecutor(1) as recorder:
            for future in cluster.completed(list(tasks)):
                batch = tasks.pop(future)
                recorder.submit(list, map(finished, batch, _ended(cluster, future, batch))).result()
                future.release()
                advance(len(batch))


def _submit_split(cluster: Cluster, job: Job, source: str | None, pieces: int) -> Any:
    def submit(step: Callable[..., Any], *arguments: Any) -> Any:
        task = partial(_replay_piece, step, job)
        return cluster.submit(task, job.trace, source, *arguments)

    cuts, shards = cut_rows(job, pieces), min(pieces, MOST_SHARDS)
    by_shard = [submit(shard_snapshots, cuts, shard, shards) for shard in range(shards)]
    spans = [
        submit(replay_span, start, stop, [cluster.client.submit(getitem, shard, i) for shard in by_shard])
        for i, (start, stop) in enumerate(pairwise(cuts))
    ]
    return submit(join_spans, spans)


def _ended(cluster: Cluster, future: Any, batch: list[Job]) -> list[Run | Failure]:
    try:
        ended = cluster.result(future)
    except Exception as error:
        return [Failure(job.label, as_message(error)) for job in batch]
    return [ended] if isinstance(ended, Run) else ended


def _replay_batch(batch: list[Job], trace: Trace) -> list[Run | Failure]:
    return run_batch([replace(job, trace=trace) for job in batch], threads=1)


def _replay_piece(step: Callable[..., Any], job: Job, trace: Trace, *arguments: Any) -> Any:
    return step(replace(job, trace=trace), *arguments)
