"""The twins of Redis and memcached beside libCacheSim's LRU: speed on the same reads, and memory."""

import time
from functools import partial

import polars as pl

from benchmarks import peer
from benchmarks.measuring import PIPELINE, arguments, ratios, run_process, show, timed
from benchmarks.replay_traces import Workload, skewed, workload
from pipeline.servers.key_value.habits import learn_habits
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_frame

TWINS = ("redis:policy=allkeys-lru", "redis:policy=allkeys-lfu", "memcached")
TTL = 600.0
KEY_SIZE = 20


def as_capture(reads: Trace) -> Trace:
    """The same reads, with a refill after the first of each key in each TTL, as MONITOR would show them."""
    path = reads.path.with_suffix(".capture.parquet")
    if not path.exists():
        rows = reads.frame().select("time", "item", size=pl.col("size") + KEY_SIZE)
        refills = rows.filter(pl.struct("item", pl.col("time") // TTL).is_first_distinct())
        parts = [rows.with_columns(op=pl.lit("get")), refills.with_columns(op=pl.lit("set"), ttl=TTL)]
        both = pl.concat(parts, how="diagonal").with_columns(command="op", key_size=KEY_SIZE)
        write_frame(path, both, family="key_value")
    return Trace.load(path)


def peer_seconds(load: Workload) -> float:
    cache, reader = (
        peer.new_cache("lru", load.capacity(True), load.cache_items),
        peer.open_reader(load.peer_file, True),
    )
    return timed(lambda: cache.process_trace(reader), time.process_time) / load.trace.requests


def twin_seconds(trace: Trace, policy: str, capacity: int) -> float:
    """For each row, with the reading of the file and the survey of the application's habits."""
    learn_habits.cache_clear()
    job = make_job(trace, policy, capacity, in_bytes=True)
    return timed(lambda: run_all([job], threads=1), time.process_time) / trace.requests


def peak_bytes(trace: Trace, policy: str, capacity: int) -> float:
    command = [
        *PIPELINE,
        "replay",
        trace.path,
        "--policy",
        policy,
        "--capacity",
        f"{capacity}B",
        "--jobs",
        "1",
    ]
    return run_process(command).peak_bytes


def main() -> None:
    given = arguments(__doc__).parse_args()
    items, requests = (50_000, 500_000) if given.quick else (1_000_000, 10_000_000)
    load, shorter = workload(skewed, items, requests), workload(skewed, items, requests // 2)
    capacity = load.capacity(True)
    for policy in TWINS:
        for kind, trace in (("reads", load.trace), ("a capture", as_capture(load.trace))):
            ours = partial(twin_seconds, trace, policy, capacity)
            ours()
            speeds = ratios(partial(peer_seconds, load), ours, given.repeats)
            show(f"{policy} on {kind}, over the peer's LRU", speeds, least=None if given.quick else 1)
    for policy in TWINS[1:]:
        peaks = (partial(peak_bytes, as_capture(each.trace), policy, capacity) for each in (load, shorter))
        show(
            f"{policy}: memory for twice the requests", ratios(*peaks, 1), most=None if given.quick else 1.25
        )


if __name__ == "__main__":
    main()
