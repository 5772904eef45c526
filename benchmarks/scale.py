"""Ingest and replay of ten times the requests over the same items: peak memory and time, large over small.

The full run needs about 12 GB of disk. With --shuffled the log is out of order, and is sorted on disk.
"""

import subprocess
import sys

from benchmarks.measuring import DATA, PIPELINE, Usage, arguments, run_process, show

WRITE_LOG = (
    "import sys, pathlib; from benchmarks.ingest import write_csv;"
    "write_csv(pathlib.Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))"
)


def measure(requests: int, items: int, repeats: int, shuffled: bool) -> dict[str, list[Usage]]:
    log, trace = DATA / "scale.csv", DATA / "scale.parquet"
    try:
        # A child inherits its parent's peak memory, so the log is not made in this process.
        subprocess.run([sys.executable, "-c", WRITE_LOG, log, str(requests), str(items)], check=True)
        if shuffled:
            with log.open("a") as file:
                file.write("0,late,1\n")
        commands = {
            "ingest": ["ingest", log, "-o", trace],
            "replay": ["replay", trace, "--policy", "lru", "--capacity", items // 10, "--force"],
        }
        usages = {
            step: [run_process([*PIPELINE, "--quiet", *words]) for _ in range(repeats)]
            for step, words in commands.items()
        }
    finally:
        log.unlink(missing_ok=True)
        trace.unlink(missing_ok=True)
    return usages


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--shuffled", action="store_true", help="end the log with its earliest row")
    options = parser.parse_args()
    requests, items = (2_500_000, 100_000) if options.quick else (20_000_000, 1_000_000)
    measure(1000, 100, 1, options.shuffled)  # compiles the kernels
    small = measure(requests, items, options.repeats, options.shuffled)
    large = measure(10 * requests, items, 1, options.shuffled)
    for step, (big,) in large.items():
        for count, usage in ((requests, small[step][-1]), (10 * requests, big)):
            print(f"{step} of {count:,} requests: {usage.seconds:.1f} s, {usage.peak_bytes / 1e6:,.0f} MB")
        show(f"{step}: peak memory", [big.peak_bytes / usage.peak_bytes for usage in small[step]], most=1.5)
        show(f"{step}: time", [big.seconds / usage.seconds for usage in small[step]], most=12)


if __name__ == "__main__":
    main()
