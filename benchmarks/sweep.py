"""What a sweep gains from cores, shared reads, stored runs and a cluster, and the rates that size a job.

Rates are requests for each second of one core's CPU time.
"""

import tempfile
import time
import tracemalloc
from functools import partial

from distributed import LocalCluster

import pipeline
from benchmarks.measuring import PIPELINE, arguments, ratios, run_process, show, timed
from benchmarks.replay_traces import every_item, skewed, workload
from pipeline.simulation.driver import Replay, available_cores, run_all
from pipeline.simulation.jobs import Job, make_job
from pipeline.simulation.timers.splitting import cut_rows, replay_span, shard_snapshots
from pipeline.traces.store import Trace

POLICIES = "lru,fifo,sieve,s3-fifo"
CAPACITIES = "1%,3%,10%,30%"
TIMER = "ttl:seconds=300"
SHARDS = 8

cpu_seconds = partial(timed, clock=time.process_time)


def sweep_seconds(trace: Trace, results: str, *flags: object) -> float:
    command = ["-q", "replay", trace.path, "--policy", POLICIES, "--capacity", CAPACITIES]
    return run_process([*PIPELINE, *command, "--results", results, *flags]).seconds


def compare_sweeps(trace: Trace, repeats: int) -> None:
    cores = available_cores()
    with tempfile.TemporaryDirectory() as results:
        resumed = partial(sweep_seconds, trace, results)
        fresh = partial(resumed, "--force")
        fresh()
        show(f"16 runs: speed-up on {cores} cores", ratios(partial(fresh, "--jobs", 1), fresh, repeats))
        show("16 runs: speed-up when all are stored", ratios(fresh, resumed, repeats))
        with LocalCluster(
            n_workers=cores,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster:
            remote = partial(fresh, "--scheduler", cluster.scheduler_address)
            remote()
            show(f"16 runs: time on {cores} local workers over time here", ratios(remote, fresh, repeats))


def compare_reads(trace: Trace, repeats: int) -> None:
    def replay(*capacity_lists: str) -> float:
        run = partial(pipeline.replay, trace, policy="lru", jobs=1)
        return cpu_seconds(lambda: [run(capacity=capacities) for capacities in capacity_lists])

    apart, together = partial(replay, *CAPACITIES.split(",")), partial(replay, CAPACITIES)
    show("4 LRU runs: CPU saved by sharing a read", ratios(apart, together, repeats))


def compare_split(trace: Trace, repeats: int) -> None:
    """A split run lasts as long as one shard and then one span, when each has a core of its own."""
    job = make_job(trace, TIMER)
    cuts = cut_rows(job, SHARDS)
    last = [shard_snapshots(job, cuts, shard, SHARDS)[-1] for shard in range(SHARDS)]

    def longest_path() -> None:
        shard_snapshots(job, cuts, 0, SHARDS)
        replay_span(job, *cuts[-2:], last)

    whole = partial(cpu_seconds, partial(run_all, [job], 1))
    whole()
    name = f"{TIMER} in {SHARDS} pieces: speed-up of the longest path"
    show(name, ratios(whole, partial(cpu_seconds, longest_path), repeats))


def print_rates(trace: Trace) -> None:
    print(f"{trace.items:,} items: {trace.path.stat().st_size / trace.requests:.1f} bytes a request on disk")
    seconds = cpu_seconds(lambda: sum(1 for _ in trace.chunks(["size"])))
    print(f"{'decoding':<18}{trace.requests / seconds / 1e6:6.0f}M requests a second")
    for policy in (*POLICIES.split(","), TIMER):
        run_all([make_job(workload(skewed, 1000, 10_000).trace, policy, "10%")])  # compiles
        job = make_job(trace, policy, "10%")
        seconds = cpu_seconds(partial(run_all, [job], 1))
        print(
            f"{policy:<18}{trace.requests / seconds / 1e6:6.0f}M requests a second with decoding, "
            f"{state_bytes(job) / trace.items:.0f} bytes an item"
        )


def state_bytes(job: Job) -> int:
    """What a run allocates. It may never touch some of it."""
    tracemalloc.start()
    Replay(job)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    options = arguments(__doc__).parse_args()
    shrink = 20 if options.quick else 1
    trace = workload(skewed, 1_000_000 // shrink, 20_000_000 // shrink).trace
    compare_sweeps(trace, options.repeats)
    compare_reads(trace, options.repeats)
    compare_split(trace, options.repeats)
    print_rates(workload(every_item, 10_000_000 // shrink, 14_000_000 // shrink).trace)


if __name__ == "__main__":
    main()
