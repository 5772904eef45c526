"""`fitted-ttl-capped` beside libCacheSim's learned policies, with their defaults, in hit ratio and CPU time.

They learn as they run, so each is warmed on the first half. Our time has the training and the whole replay.
"""

import os
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from pathlib import Path

import polars as pl

import pipeline
from benchmarks.advice_logs import show, units
from pipeline.hazard.training import train
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace

LEARNED = {"LRB": "LRB", "3L-Cache": "ThreeLCache", "GL-Cache": "GLCache"}
SHARE = "3%"


def _replay_peer(name: str, path: Path, capacity: int, in_bytes: bool, stop: int) -> tuple[float, float]:
    import libcachesim

    from benchmarks.peer import open_reader

    for stream in (1, 2):  # the peers log from C
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    cache = getattr(libcachesim, LEARNED[name])(capacity, hashpower=20)
    started = time.process_time()
    cache.process_trace(open_reader(path, in_bytes), 0, stop)
    miss_ratio, _ = cache.process_trace(open_reader(path, in_bytes), stop)
    return 100 * (1 - miss_ratio), time.process_time() - started


def _apart(*run: object) -> tuple[float | None, float | None]:
    """In a process of its own, since a peer may abort, or be missing from the wheel."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        try:
            return pool.submit(_replay_peer, *run).result()  # type: ignore[arg-type]
        except (BrokenProcessPool, ImportError, AttributeError):
            return None, None


def _ours(trace: Trace, in_bytes: bool, stop: int) -> tuple[dict, float]:
    started = time.process_time()
    plan = train(trace, stop=stop, in_bytes=in_bytes).plan(SHARE)
    (run,) = run_all([make_job(trace, "fitted-ttl-capped", plan=plan, warmup=stop)], threads=1)
    return run.row, time.process_time() - started


def report_learned(traces: Sequence[Trace]) -> None:
    cases = []
    for trace in traces:
        stop = trace.requests // 2
        with tempfile.TemporaryDirectory() as folder:
            path = pipeline.convert(trace, Path(folder) / "trace.bin")
            for in_bytes in units(trace):
                row, seconds = _ours(trace, in_bytes, stop)
                case = {
                    "trace": trace.name,
                    "unit": row["unit"],
                    "ours %": 100 * row["hit_ratio"],
                    "s": seconds,
                }
                for name in LEARNED:
                    case[f"{name} %"], case[f"{name} s"] = _apart(
                        name, path, int(row["capacity"]), in_bytes, stop
                    )
                cases.append(case)
    table = pl.DataFrame(cases, infer_schema_length=None)
    show(f"Learned policies at {SHARE}: hit ratio and CPU seconds; null where the peer did not run", table)
