"""Replay beside libCacheSim: kernels, whole processes, start-up, and the limit that memory sets.

A kernel's time is the CPU time to serve and count decoded requests from a cold cache. The peer's is that of
its native loop over its own uncompressed, memory-mapped format. Both sides of Belady are given the next uses.
"""

import math
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numba
import numpy as np

from benchmarks import peer
from benchmarks.measuring import DATA, ONE_THREAD, PIPELINE, arguments, ratios, run_process, show, timed
from benchmarks.replay_traces import Workload, every_item, scan_heavy, skewed, workload
from pipeline.base.arrays import Ids
from pipeline.base.steps import prefetch
from pipeline.simulation.driver import Replay, available_cores
from pipeline.simulation.eviction.loop import LOOK_AHEAD
from pipeline.simulation.jobs import make_job
from pipeline.traces.chunk import Chunk

MAIN_POLICIES = ("lru", "fifo", "lfu", "sieve", "s3-fifo", "arc")
ITEMS_ONLY = ("w-tinylfu",)  # in bytes the peer is hundreds of times slower, which would flatter the mean
TURNS, STRETCHES = 24, 3
PEER_SECONDS = 2  # for each policy and unit, except on the largest trace
TRACES = {
    "skewed": (skewed, 1_000_000, 10_000_000),
    "scans": (scan_heavy, 1_000_000, 10_000_000),
    "10M-items": (every_item, 10_000_000, 14_000_000),
}
REFERENCE_TRACE = (skewed, 1_000_000, 20_000_000)

cpu_time = partial(timed, clock=time.thread_time)


def load(shape: tuple, options: Namespace) -> Workload:
    draw, items, requests = shape
    shrink = 20 if options.quick else 1
    return workload(draw, items // shrink, requests // shrink)


@dataclass(frozen=True)
class Race:
    """Each side's seconds at each turn of one replay, and its hit ratio."""

    requests: int
    ours: np.ndarray
    theirs: np.ndarray
    our_hit_ratio: float
    their_hit_ratio: float

    @property
    def ratio(self) -> float:
        return self.theirs.sum() / self.ours.sum()

    @property
    def stretch_ratios(self) -> list[float]:
        stretches = np.array_split(np.arange(len(self.ours)), STRETCHES)
        return [self.theirs[turns].sum() / self.ours[turns].sum() for turns in stretches]


def race(
    work: Workload,
    requests: Chunk,
    policy: str,
    in_bytes: bool,
    seconds: float = math.inf,
    peer_policy: str = "",
) -> Race:
    """The sides take turns, so that a busy moment hurts both, until the peer has had its `seconds`."""
    capacity = work.capacity(in_bytes)
    job = make_job(work.trace, policy, capacity, in_bytes=in_bytes, windows=1)
    compiling = Replay(job)  # while it lives, it also keeps a bound's next uses
    compiling.feed(requests.rows(0, 1))
    replay, cache = Replay(job), peer.new_cache(peer_policy or policy, capacity, work.cache_items)
    reader = peer.open_reader(work.peer_file, in_bytes)
    ours, theirs, misses = [], [], 0.0
    for start, stop in pairwise(np.linspace(0, work.trace.requests, TURNS + 1).astype(int).tolist()):
        ours.append(cpu_time(partial(replay.feed, requests.rows(start, stop))))
        started = time.thread_time()
        misses += cache.process_trace(reader, start, stop - start)[0] * (stop - start)
        theirs.append(time.thread_time() - started)
        if sum(theirs) > seconds and len(theirs) >= STRETCHES:
            break
    return Race(stop, np.array(ours), np.array(theirs), replay.finish().row["hit_ratio"], 1 - misses / stop)


def around(whole: float, parts: Sequence[float]) -> list[float]:
    """Values whose median is the whole replay's figure, and whose range is that of its stretches."""
    return [min(*parts, whole), whole, max(*parts, whole)]


def kernels(options: Namespace) -> None:
    """Every shared policy, in items and bytes. On the largest trace only the main ones, unless named."""
    races: dict[str, Race] = {}
    print(f"{'':<30}{'ns ours':>8}{'peer':>7}{'ratio':>8}  {'(stretches)':<18}hit ratio ours, peer")
    for name in options.traces:
        work = load(TRACES[name], options)
        requests = work.trace.arrays()
        policies, seconds = (MAIN_POLICIES, math.inf) if name == "10M-items" else (peer.CLASSES, PEER_SECONDS)
        for policy in options.policies or policies:
            for unit in ("items",) if policy in ITEMS_ONLY else ("items", "bytes"):
                label = f"{policy}, {name}, {unit}"
                races[label] = run = race(work, requests, policy, unit == "bytes", seconds)
                ours, theirs = (side.sum() / run.requests * 1e9 for side in (run.ours, run.theirs))
                spread = f"({min(run.stretch_ratios):.1f} to {max(run.stretch_ratios):.1f})"
                print(
                    f"{label:<30}{ours:8.1f}{theirs:7.0f}{run.ratio:7.1f}x  {spread:<18}"
                    f"{run.our_hit_ratio:.4f}  {run.their_hit_ratio:.4f}",
                    flush=True,
                )
    mean = statistics.geometric_mean
    by_stretch = [mean(each) for each in zip(*(run.stretch_ratios for run in races.values()), strict=True)]
    show("kernels, geometric mean", around(mean(run.ratio for run in races.values()), by_stretch), least=15)
    label, worst = min(races.items(), key=lambda named: named[1].ratio)
    show(f"kernels, lowest ({label})", around(worst.ratio, worst.stretch_ratios), least=5)


def whole_process(
    work: Workload, policies: Sequence[str], capacities: Sequence[int], cores: int, repeats: int
) -> list[float]:
    runs = ",".join(policies), ",".join(map(str, capacities))
    ours = [*PIPELINE, "--quiet", "replay", work.trace.path, "--policy", runs[0], "--capacity", runs[1]]
    ours += ["--jobs", cores, "--force", "--json"]
    theirs = [sys.executable, peer.__file__, work.peer_file, *runs, cores]
    limits = ONE_THREAD if cores == 1 else None
    run_process(ours, limits)  # compiles
    return ratios(
        lambda: run_process(theirs, limits).seconds, lambda: run_process(ours, limits).seconds, repeats
    )


def lru(options: Namespace) -> None:
    work = load(REFERENCE_TRACE, options)
    requests = work.trace.arrays()
    in_kernel = [race(work, requests, "lru", in_bytes=False).ratio for _ in range(options.repeats)]
    show(f"LRU kernel, {work.trace.requests:,} requests", in_kernel, least=15)
    as_process = whole_process(work, ["lru"], [work.cache_items], 1, options.repeats)
    show("LRU, whole process from the file, one thread", as_process, least=4)


def sweep(options: Namespace) -> None:
    work, cores = load(TRACES["skewed"], options), available_cores()
    capacities = [work.cache_items * percent // 100 for percent in (10, 30, 100, 300)]
    measured = whole_process(work, MAIN_POLICIES, capacities, cores, min(options.repeats, 2))
    show(f"6 policies x 4 capacities, whole process, {cores} cores", measured, least=10)


@numba.njit
def _touch(entries: np.ndarray, ids: Ids, ahead: int) -> None:
    for row in range(len(ids) - ahead):
        prefetch(entries, ids[row + ahead])
        entries[ids[row], 0] += 1


@numba.njit
def _touch_in_turn(entries: np.ndarray, ids: Ids) -> None:
    """Each address waits for the entry before it, as a hash chain's or a linked list's does."""
    zero = np.uint32(0)
    for item in ids:
        entry = entries[np.uint32(item + zero)]
        entry[0] += 1
        zero = entry[1]


def memory(options: Namespace) -> None:
    """LRU in items and bytes, beside loops that only touch each request's entry, as any policy must."""
    for name, shape in (("1M-items", TRACES["skewed"]), ("10M-items", TRACES["10M-items"])):
        work = load(shape, options)
        requests, job = work.trace.arrays(), make_job(work.trace, "lru", work.cache_items)
        sized = make_job(work.trace, "lru", work.capacity(in_bytes=True), in_bytes=True)
        sides = {
            "LRU in items": lambda part, job=job: Replay(job).feed(part),
            "LRU in bytes": lambda part, job=sized: Replay(job).feed(part),
            "prefetched": lambda part, job=job: _touch(_entries(job.trace.items), part.item, LOOK_AHEAD),
            "one at a time": lambda part, job=job: _touch_in_turn(_entries(job.trace.items), part.item),
        }
        seconds = {}
        for side, serve in sides.items():
            serve(requests.rows(0, 1))
            seconds[side] = np.array([cpu_time(partial(serve, requests)) for _ in range(options.repeats)])
            print(f"{side + ', ' + name:<58} {np.median(seconds[side]) / work.trace.requests * 1e9:8.1f} ns")
        for ours, access in product(("LRU in items", "LRU in bytes"), ("prefetched", "one at a time")):
            show(f"{ours} over random access, {access}", (seconds[ours] / seconds[access]).tolist())


def _entries(items: int) -> np.ndarray:
    return np.zeros((items, 3), np.uint32)


def start_up(options: Namespace) -> None:
    our_help, bare_click = [*PIPELINE, "--help"], [sys.executable, "-c", "import click"]
    measured = ratios(lambda: run_process(our_help).seconds, lambda: run_process(bare_click).seconds, 15)
    show("--help over importing click", measured, most=3)
    small = workload(skewed, 1000, 10_000).trace.path
    replay = ["replay", str(small), "--policy", "lru", "--capacity", "100", "--force", "--json"]
    run_process([*PIPELINE, "--quiet", *replay])
    started = time.perf_counter()
    notes = subprocess.run([*PIPELINE, *replay], cwd=DATA, capture_output=True, text=True, check=True).stderr
    seconds, verdict = time.perf_counter() - started, "MISSED" if "Compiling" in notes else "met"
    print(f"{'a warm replay of a small trace':<58} {seconds:8.2f} s  compiles nothing: {verdict}")


PARTS = {"start-up": start_up, "lru": lru, "memory": memory, "kernels": kernels, "sweep": sweep}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--traces", nargs="+", choices=TRACES, default=list(TRACES), help="for the kernels")
    parser.add_argument("--policies", nargs="+", choices=peer.CLASSES, help="for the kernels")
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
