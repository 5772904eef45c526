"""Ingest of a CSV beside polars reading it and writing Parquet, each as a whole process on every core."""

import sys
from pathlib import Path

import polars as pl

import pipeline
from benchmarks.measuring import DATA, PIPELINE, arguments, run_process, show

PEER = "import sys, polars; polars.read_csv(sys.argv[1]).write_parquet(sys.argv[2])"
START = 1_700_000_000
KEYS = {"integer keys": pl.col("key"), "URL keys": pl.format("/images/gallery/photo-{}.jpg", "key")}


def write_csv(path: Path, requests: int, items: int, key: pl.Expr = KEYS["integer keys"]) -> Path:
    """Zipf 0.9 traffic as `time,key,size`, with Unix times to the millisecond."""
    trace = pipeline.generate(
        "poisson", items=items, requests=requests, zipf=0.9, rate=1000, mean_size="10kB"
    )
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        for index, rows in enumerate(trace.keyed_batches()):
            rows = rows.select(pl.col("time") + START, key.alias("key"), "size")
            rows.write_csv(file, include_header=index == 0, float_precision=3)
    trace.path.unlink()
    return path


def main() -> None:
    options = arguments(__doc__).parse_args()
    requests, items = (4_000_000, 1_000_000) if options.quick else (20_000_000, 1_000_000)
    log, output = DATA / "ingest.csv", DATA / "ingest.parquet"
    pipeline.ingest(write_csv(log, 1000, 100))  # compiles the kernels
    for name, key in KEYS.items():
        write_csv(log, requests, items, key)
        runs = [
            (
                run_process([*PIPELINE, "--quiet", "ingest", log, "-o", output]),
                run_process([sys.executable, "-c", PEER, log, output]),
            )
            for _ in range(options.repeats)
        ]
        ours, peer = runs[-1]
        print(f"{requests:,} requests, {name}: {ours.seconds:.1f} s, and polars {peer.seconds:.1f} s")
        show(f"ingest time / polars', {name}", [a.seconds / b.seconds for a, b in runs], most=2)
        show(f"ingest CPU time / polars', {name}", [a.cpu_seconds / b.cpu_seconds for a, b in runs])
    log.unlink()
    output.unlink()


if __name__ == "__main__":
    main()
