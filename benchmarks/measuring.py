"""Timing us beside a peer in the same run, and printing ratios with their spread."""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

DATA = Path(__file__).parent / "data"
PIPELINE = [sys.executable, "-m", "pipeline"]
ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

# A child's peak memory starts at its parent's, so commands are started from a process that has used none.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="use small sizes; the targets do not apply")
    parser.add_argument("--repeats", type=int, default=3, help="times to measure each side")
    return parser


def timed(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def run_process(command: Sequence[object], environment: Mapping[str, str] | None = None) -> Usage:
    """Run a command in the data folder, and measure it."""
    DATA.mkdir(exist_ok=True)
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    ended = subprocess.run(
        launcher, cwd=DATA, env={**os.environ, **(environment or {})}, stdout=subprocess.PIPE, check=True
    )
    seconds, cpu_seconds, peak = map(float, ended.stdout.split())
    return Usage(seconds, cpu_seconds, int(peak) * (1 if sys.platform == "darwin" else 1024))


def ratios(above: Callable[[], float], below: Callable[[], float], repeats: int) -> list[float]:
    """Measure the two sides in turn, so that a busy moment hurts both."""
    return [above() / below() for _ in range(repeats)]


def show(
    name: str, values: Sequence[float], *, least: float | None = None, most: float | None = None
) -> None:
    """Print the median ratio, its range, and whether it meets the target."""
    median = statistics.median(values)
    line = f"{name:<58} {median:8.2f}x  ({min(values):.2f} to {max(values):.2f})"
    if least is not None:
        line += f"  target at least {least:g}x: {'met' if median >= least else 'MISSED'}"
    if most is not None:
        line += f"  target at most {most:g}x: {'met' if median <= most else 'MISSED'}"
    print(line, flush=True)
