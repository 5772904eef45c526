"""The twins of prompt caches beside libCacheSim's LRU, in CPU time for each block, and their memory.

Our time is all of a replay, from opening the Parquet trace. The peer's is that of its native loop over its
own memory-mapped format. Memory is that of `pipeline replay`, with the same blocks in four times the calls.
"""

import json
import time
from functools import partial

import numpy as np

import pipeline
from benchmarks import peer
from benchmarks.measuring import DATA, PIPELINE, arguments, ratios, run_process, show, timed
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace

POLICIES = ("prefix-lru", "anthropic:keep_alives=3", "openai")
CONVERSATIONS, LONGEST_BLOCKS, CALLS = 100, 3000, 60

cpu_time = partial(timed, clock=time.process_time)


def conversations(count: int, calls: int) -> Trace:
    """Made once and kept. Each prompt extends the one before it, after a wait with a heavy tail."""
    path = DATA / f"conversations-{count}-{calls}.parquet"
    if not path.exists():
        random, log = np.random.default_rng(0), path.with_suffix(".jsonl")
        DATA.mkdir(exist_ok=True)
        with log.open("w") as file:
            for _ in range(count):
                times = random.uniform(0, 3600) + random.lognormal(3, 1.5, calls).cumsum()
                lengths = np.linspace(200, LONGEST_BLOCKS, calls).astype(int)
                requests = [
                    {"t": at, "model": "any", "in": 64 * int(length), "hash_ids": list(range(length))}
                    for at, length in zip(times, lengths, strict=True)
                ]
                print(json.dumps({"block_size": 64, "requests": requests}), file=file)
        pipeline.ingest(log, path)
        log.unlink()
    return Trace.load(path)


def main() -> None:
    options = arguments(__doc__).parse_args()
    count = CONVERSATIONS // (10 if options.quick else 1)
    trace, shorter = conversations(count, CALLS), conversations(count, CALLS // 4)
    capacity, peer_file = trace.items // 10, trace.path.with_suffix(".bin")
    if not peer_file.exists():
        pipeline.convert(trace, peer_file, to="oracle-general")

    def theirs() -> None:
        peer.new_cache("lru", capacity, capacity).process_trace(peer.open_reader(peer_file, False))

    for policy in POLICIES:
        ours = partial(run_all, [make_job(trace, policy, capacity)], 1)
        ours()  # compiles
        speeds = ratios(partial(cpu_time, theirs), partial(cpu_time, ours), options.repeats)
        show(f"{policy}, {cpu_time(ours) / trace.requests * 1e9:.0f} ns a block", speeds, least=1)
        more, fewer = (
            run_process(
                [*PIPELINE, "replay", each.path, "--policy", policy, "--capacity", capacity, "--json"]
            )
            for each in (trace, shorter)
        )
        show(f"{policy}, peak memory at 4x the blocks", [more.peak_bytes / fewer.peak_bytes], most=1.25)


if __name__ == "__main__":
    main()
