"""The one-pass LRU curve beside a replay for each size, and the error of sampled curves."""

import tempfile
from pathlib import Path

import pipeline
from benchmarks.measuring import arguments, ratios, show, timed

SIZES = "1%,2%,5%,10%,20%,50%"


def main():
    options = arguments(__doc__).parse_args()
    items, requests = (50_000, 500_000) if options.quick else (1_000_000, 10_000_000)
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("poisson", "shot-noise"):
            trace = pipeline.generate(
                kind, Path(folder, "t.parquet"), items=items, requests=requests, zipf=0.9
            )
            if kind == "poisson":
                one_pass_speed(trace, options.repeats)
            for policy in ("lru", "s3-fifo"):
                sampling_error(trace, kind, policy)


def one_pass_speed(trace, repeats):
    sizes = pipeline.mrc(trace, points=100).table["capacity"].to_list()
    show(
        f"LRU at {len(sizes)} sizes: replays over one pass",
        ratios(
            lambda: timed(lambda: pipeline.replay(trace, policy="lru", capacity=sizes, jobs=1)),
            lambda: timed(lambda: pipeline.mrc(trace, capacity=sizes)),
            repeats,
        ),
    )


def sampling_error(trace, kind, policy):
    exact = pipeline.mrc(trace, policy=policy, capacity=SIZES).table
    sampled = pipeline.mrc(trace, policy=policy, capacity=SIZES, sample=0.01).table
    off = (sampled["hit_ratio"] - exact["hit_ratio"]).abs()
    print(
        f"{policy} on {kind}, 1% sample: off by {100 * off.mean():.2f} points on average and "
        f"{100 * off.max():.2f} at most; {(off <= sampled['error']).sum()} of {len(off)} intervals cover "
        "the exact value"
    )


if __name__ == "__main__":
    main()
