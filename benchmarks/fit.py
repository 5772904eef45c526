"""Fitting 20M requests over 1M items, beside three LRU replays by libCacheSim, on one thread each."""

from pathlib import Path

from benchmarks import peer
from benchmarks.measuring import DATA, ONE_THREAD, PIPELINE, arguments, ratios, run_process, show, timed
from benchmarks.replay_traces import ZIPF, Workload, skewed, workload
from pipeline.traces.generation import generate

PEER_REPLAYS = 3


def peer_seconds(work: Workload) -> float:
    def replay() -> None:
        cache = peer.new_cache("lru", work.cache_items, work.cache_items)
        cache.process_trace(peer.open_reader(work.peer_file, in_bytes=False))

    return PEER_REPLAYS * timed(replay)


def fit_command(trace: Path) -> list[object]:
    return [*PIPELINE, "-q", "fit", trace.resolve(), "--jobs", 1, "-o", "fit.parquet"]


def generated(kind: str, items: int, requests: int) -> Path:
    path = DATA / f"fit-{kind}-{items}-{requests}.parquet"
    if not path.exists():
        generate(kind, path, items=items, requests=requests, zipf=ZIPF)
    return path


def main() -> None:
    given = arguments(__doc__).parse_args()
    items, requests = (100_000, 2_000_000) if given.quick else (1_000_000, 20_000_000)
    work = workload(skewed, items, requests)
    run_process(fit_command(generated("weibull", 100, 10_000)))  # compiles
    traces = {"Zipf": work.trace.path, "bursty": generated("weibull", items, requests)}
    for name, trace in traces.items():
        found = ratios(
            lambda trace=trace: run_process(fit_command(trace), ONE_THREAD).seconds,
            lambda: peer_seconds(work),
            given.repeats,
        )
        show(
            f"fit of {name} traffic, whole process / 3 LRU replays", found, most=1 if name == "Zipf" else None
        )

    long, short = (generated("poisson", items // 50, count) for count in (requests, requests // 4))
    peaks = [run_process(fit_command(trace), ONE_THREAD).peak_bytes for trace in (long, short)]
    show("peak memory with 4x the requests over the same items", [peaks[0] / peaks[1]])


if __name__ == "__main__":
    main()
