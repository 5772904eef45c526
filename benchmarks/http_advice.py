"""The advice for nginx on traffic that it never saw: how often it is outdated, and what tuning removes.

The first table is for `--max-age 7d` and the advised size. Its hits are a share of the GETs that a cache
could answer. The second is for 3% of the storable bytes: the share of the untuned server's misses that is
removed, among those that endless room would have avoided.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np

import pipeline
from benchmarks.measuring import arguments
from pipeline.base.options import read_options
from pipeline.evaluation.options import OPTIONS
from pipeline.servers.advice import Advice, Inquiry
from pipeline.servers.http.tuning.advising import advise
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.urls import Urls
from pipeline.traces.sources import open_trace
from pipeline.traces.store import Trace

SITES = ("site-api.log.xz", "site-quotes.log.xz", "site-shop.log.xz")
OTHERS = ("nasa-1995.tsv.gz", "blog-2015.log.gz")
SPLITS = (0.3, 0.5, 0.7)
# With no limit on outdated hits, the advice and the untuned server may use the same TTL.
TIGHT_CASES = {"no limit": {"max_age": "7d", "max_outdated": "100%"}, "7d": {"max_age": "7d"}, "defaults": {}}


def advice_for(trace: Trace, train: float = 0.5, **options: Any) -> Advice:
    read = read_options(OPTIONS, options) | {"given": frozenset(options)}
    return advise(Inquiry("nginx", trace, int(trace.requests * train), read))


def storable_bytes(trace: Trace) -> int:
    """Each URL that a cache could answer, at its greatest size."""
    return int(Stretch(Urls(trace), (), trace.requests).longest.sum())


def tight(trace: Trace, **options: Any) -> tuple[float, float, float]:
    """The hit ratios of the advice, the untuned server, and the untuned server with endless room."""
    advice = advice_for(trace, capacity=f"{0.03 * storable_bytes(trace):.0f}B", **options)
    ttl = advice.baseline_settings["rules"][0]["ttl"]
    endless = pipeline.replay(trace, policy=f"nginx:ttl={ttl}", capacity="1PB", warmup="50%")
    return (
        advice.deployment.promised.hit_ratio or 0,
        advice.baseline.hit_ratio or 0,
        endless.results["hit_ratio"][0],
    )


def removed(advised: float, untuned: float, endless: float) -> float:
    return (advised - untuned) / (endless - untuned) if endless > untuned + 0.001 else np.nan


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--traces", type=Path, default=Path("../shared/traces"), help="the real logs' folder")
    options = parser.parse_args()
    paths = [options.traces / name for name in (() if options.quick else (*SITES, *OTHERS))]
    traces = {path.name: open_trace(path) for path in paths if path.exists()}
    requests = 10_000 if options.quick else 200_000
    traces["website"] = pipeline.generate("website", items=requests // 10, requests=requests, seed=7)

    print(f"{'log':20} train   hits  outdated  untuned's outdated  CPU")
    for name, trace in traces.items():
        for train in SPLITS:
            began = time.process_time()
            advice = advice_for(trace, train, max_age="7d")
            print(
                f"{name:20} {train:5} {advice.details['answerable_hit_ratio']:6.1%} "
                f"{advice.deployment.promised.outdated_ratio:9.2%} {advice.baseline.outdated_ratio:19.2%}  "
                f"{time.process_time() - began:.1f} s"
            )
    print(f"\n{'log':20} {'case':9} advised  untuned  endless  removed")
    for case, flags in TIGHT_CASES.items():
        for name, trace in traces.items():
            ratios = tight(trace, **flags)
            print(f"{name:20} {case:8}", *(f"{ratio:8.1%}" for ratio in (*ratios, removed(*ratios))))


if __name__ == "__main__":
    main()
