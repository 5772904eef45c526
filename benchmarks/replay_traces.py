"""The replay benchmark's traces, each as our Parquet and as libCacheSim's own binary format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.measuring import DATA
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_frame

ZIPF = 0.9
REQUESTS_PER_SECOND = 1000
SCAN_LENGTH = 1 / 20  # of the items

Draw = Callable[[np.random.Generator, int, int], np.ndarray]


def skewed(random: np.random.Generator, items: int, requests: int) -> np.ndarray:
    shares = np.cumsum(np.arange(1, items + 1) ** -ZIPF)
    return random.permutation(np.searchsorted(shares, np.sort(random.random(requests)) * shares[-1]))


def scan_heavy(random: np.random.Generator, items: int, requests: int) -> np.ndarray:
    """Stretches of skewed requests alternate with scans, which start anywhere among other items."""
    length = int(items * SCAN_LENGTH)
    stretch, offset = np.divmod(np.arange(requests), length)
    scanned = items + random.integers(items, size=stretch[-1] + 1)[stretch] + offset
    return np.where(stretch % 2, scanned, skewed(random, items, requests))


def every_item(random: np.random.Generator, items: int, requests: int) -> np.ndarray:
    """Each item once, among skewed requests."""
    return random.permutation(np.concatenate([np.arange(items), skewed(random, items, requests - items)]))


@dataclass(frozen=True)
class Workload:
    trace: Trace
    peer_file: Path
    cache_items: int

    def capacity(self, in_bytes: bool) -> int:
        mean_size = (self.trace.distinct_bytes or 0) // self.trace.items
        return self.cache_items * (mean_size if in_bytes else 1)


def workload(draw: Draw, items: int, requests: int) -> Workload:
    """Made once and kept. The cache holds a tenth of the items. Sizes are log-normal, about 6 kB each."""
    path = DATA / f"replay-{draw.__name__}-{items}-{requests}.parquet"
    peer_file = path.with_suffix(".bin")
    if not peer_file.exists():
        random = np.random.default_rng(0)
        ids = draw(random, items, requests)
        sizes = random.lognormal(8, 1.2, ids.max() + 1).clip(64, 2**20).astype(np.int64)
        times = np.arange(requests) / REQUESTS_PER_SECOND
        DATA.mkdir(exist_ok=True)
        write_frame(path, pl.DataFrame({"time": times, "item": ids, "size": sizes[ids]}))
        pipeline.convert(path, peer_file, to="oracle-general")
    return Workload(Trace.load(path), peer_file, items // 10)
