"""One run of independent timers, in pieces that different machines can work on.

Hits add up over items, but peaks do not: each shard of items peaks at its own moment. So the run is split
twice. Each shard of items finds which of its timers are running at a few cuts through the trace. Each span
between two cuts then starts from the timers of all shards, and is replayed as usual. Only running timers
and counters travel, and since cuts lie between windows, every figure equals the whole run's bit for bit.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.simulation import counters
from pipeline.simulation.driver import Replay
from pipeline.simulation.jobs import Job
from pipeline.simulation.policy import Cache, Outcome
from pipeline.simulation.runs import Run
from pipeline.simulation.timers.timer_table import NOT_STORED, TimerCache, is_fresh, new_table, serve_timers
from pipeline.traces.chunk import DELETE, GET, SET, Chunk, make_chunk

_TIMER = np.dtype([("since", "f8"), ("lifetime", "f8"), ("size", "i8"), ("item", "i8")])
_MARGIN = 1e-12  # a timer that has only just run out is sent too, for the table to judge


class Snapshot(NamedTuple):
    """A shard's running timers, and the time of the last request before the cut."""

    timers: np.ndarray
    clock: float


class Counted(NamedTuple):
    windows: Floats
    per_item: Ints | None


def can_split(job: Job) -> bool:
    """A plan made user by user has a timer for each user and item, not one for each item."""
    return job.policy.splits_by_item and not (job.plan and job.plan.settings.get("per_user"))


def cut_rows(job: Job, spans: int) -> list[int]:
    """The rows at which up to `spans` spans start and end. The warm-up belongs to none of them."""
    counted = job.trace.requests - job.warmup
    windows = min(job.windows, counted)
    firsts = sorted({windows * span // spans for span in range(spans + 1)})
    return [job.warmup + counted * window // windows for window in firsts]


def shard_snapshots(job: Job, cuts: Sequence[int], shard: int, shards: int) -> list[Snapshot]:
    """The timers of the items whose id is `shard` modulo `shards`, at the start of each span."""
    cache = _timer_cache(job.policy.build(job.setup()))
    restarts, boundary_hits = cache.table.restarts, cache.table.boundary_hits
    timers = np.zeros(job.trace.items // shards + 1, _TIMER)
    timers["lifetime"] = NOT_STORED
    snapshots, clock = [], job.trace.start
    for start, stop in pairwise([0, *cuts[:-1]]):
        for chunk in _as_served(job, cache, start, stop):
            _follow(timers, chunk, cache.lifetimes(chunk), shard, shards, restarts, boundary_hits)
            clock = float(chunk.time[-1])
        running = timers["since"] + timers["lifetime"] >= clock - abs(clock) * _MARGIN
        snapshots.append(Snapshot(timers[running & (timers["lifetime"] >= 0)], clock))
    return snapshots


def replay_span(job: Job, start: int, stop: int, snapshots: Sequence[Snapshot]) -> Counted:
    replay = Replay(job)
    cache = _timer_cache(replay.cache)
    _restore(cache, job.trace.items, snapshots)
    replay.position = start
    replay.last[counters.CLOCK] = snapshots[0].clock
    replay.window = replay.window_ends.index(start)
    for chunk in job.trace.chunks({"size", "op", *cache.columns}, start, stop):
        replay.feed(chunk)
    return Counted(replay.counters, replay.per_item)


def join_spans(job: Job, spans: Sequence[Counted]) -> Run:
    """Each window is zero in every span but its own, so these sums are exact."""
    replay = Replay(job)
    for span in spans:
        replay.counters += span.windows
        if replay.per_item is not None and span.per_item is not None:
            replay.per_item += span.per_item
    return replay.finish()


def _timer_cache(cache: Cache) -> TimerCache:
    if not isinstance(cache, TimerCache):
        raise TypeError("a policy that splits by item must build a TimerCache")
    return cache


def _as_served(job: Job, cache: TimerCache, start: int, stop: int) -> Iterator[Chunk]:
    return job.trace.chunks({"op", *cache.columns, *["size"] * job.in_bytes}, start, stop)


def _restore(cache: TimerCache, items: int, snapshots: Sequence[Snapshot]) -> None:
    """Start each timer again at its own moment. A last request, for a spare item, sets the clock."""
    spare = np.array([(snapshots[0].clock, NOT_STORED, 0, items)], _TIMER)
    timers = np.concatenate([*(snapshot.timers for snapshot in snapshots), spare])
    timers = timers[np.argsort(timers["since"], kind="stable")]
    chunk = make_chunk(time=timers["since"], item=timers["item"], size=timers["size"])
    ignored = Outcome(np.zeros(len(timers), np.uint8), *np.zeros((3, len(timers))))
    cache.table = new_table(items + 1, cache.table.restarts, cache.table.boundary_hits)
    serve_timers(cache.table, chunk, timers["lifetime"].copy(), ignored)


@kernel
def _follow(
    timers: np.ndarray,
    chunk: Chunk,
    lifetimes: Floats,
    shard: int,
    shards: int,
    restarts: bool,
    boundary_hits: bool,
) -> None:
    """The rules of `serve_timers` for one item at a time, without the cost of tracking occupancy."""
    divisor = np.uint32(shards)
    for i in range(len(chunk.item)):
        item = chunk.item[i]
        if item % divisor != shard:
            continue
        timer, now = timers[item // divisor], chunk.time[i]
        op = chunk.op[i] if len(chunk.op) else GET
        since, lifetime = timer["since"], timer["lifetime"]
        if restarts or op >= SET or lifetime < 0 or not is_fresh(now - since, lifetime, now, boundary_hits):
            timer["since"], timer["item"] = now, item
            timer["lifetime"] = NOT_STORED if op == DELETE else lifetimes[i]
            timer["size"] = chunk.size[i] if len(chunk.size) else 1
