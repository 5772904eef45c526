"""The twins of nginx and Varnish beside libCacheSim's LRU, in CPU time, at the same size in bytes.

Our time is all that `replay` does after decoding the times and ids: reading each request's method and status,
the twin, and counting. The peer's is that of its native loop over its own memory-mapped format.
"""

import statistics

from benchmarks.measuring import arguments, show
from benchmarks.replay import TRACES, load, race

POLICIES = (
    "nginx:ttl=1h",
    "nginx:ttl=10m:min_uses=2:largest=100k:revalidate=on:slice=64k",
    "varnish:ttl=1h",
    "varnish:ttl=10m:grace=1m:revalidate=on",
)


def main() -> None:
    options = arguments(__doc__).parse_args()
    for name in ("skewed", "scans"):
        work = load(TRACES[name], options)
        requests = work.trace.arrays()
        for policy in POLICIES:
            races = [race(work, requests, policy, True, peer_policy="lru") for _ in range(options.repeats)]
            each = statistics.median(run.ours.sum() / run.requests for run in races)
            show(f"{policy}, {name}, {each * 1e9:.0f} ns", [run.ratio for run in races], least=1)


if __name__ == "__main__":
    main()
