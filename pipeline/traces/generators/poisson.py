"""The independent reference model: Poisson arrivals, each for an item drawn by Zipf's law."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.traces.generators.workload import BATCH_ROWS, Kind, Workload, draw_ranks


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, mean_gap = workload.random, 1 / workload.rate()
    cumulative = workload.popularity().cumsum()
    clock = 0.0
    for done in range(0, workload.requests, BATCH_ROWS):
        count = min(BATCH_ROWS, workload.requests - done)
        time = clock + random.exponential(mean_gap, count).cumsum()
        clock = time[-1]
        item = draw_ranks(cumulative, count, random)
        yield pl.DataFrame(
            {"time": time, "item": item, "user": random.integers(0, workload.users, count, np.uint32)}
        )


POISSON = Kind(batches)
