"""Shot noise (Traverso et al., 2013): each item appears at a random time and is wanted for `lifetime`.

Its volume follows Zipf's law, and its requests fall uniformly within its life.
"""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.traces.generators.workload import BATCH_ROWS, Kind, Workload


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, duration = workload.random, workload.requests / workload.rate()
    lifetime = workload.settings.duration("lifetime", duration / 10)
    if not duration / 1e6 <= lifetime <= duration * 1e6:
        raise workload.settings.error(
            "lifetime", f"is out of scale with the trace's {duration:,.6g} s. Change it."
        )
    births = random.uniform(-lifetime, duration, workload.items)
    starts, ends = births.clip(0), (births + lifetime).clip(max=duration)
    volumes = workload.popularity() * (ends - starts)
    left = random.multinomial(workload.requests, volumes / volumes.sum())
    clock = 0.0
    while left.any():
        waiting = np.flatnonzero(left)
        since = np.maximum(starts[waiting], clock)
        spans = ends[waiting] - since
        clock = _batch_end(since, spans, left[waiting])
        shares = ((clock - since) / spans).clip(0, 1)
        counts = random.binomial(left[waiting], shares)
        left[waiting] -= counts
        total = counts.sum()
        time = since.repeat(counts) + (spans * shares).repeat(counts) * random.random(total)
        batch = {
            "time": time,
            "item": waiting.repeat(counts),
            "user": random.integers(0, workload.users, total),
        }
        yield pl.DataFrame(batch).sort("time", maintain_order=True)


def _batch_end(since: np.ndarray, spans: np.ndarray, left: np.ndarray) -> float:
    """A time by which about a batch of the requests that are left has arrived."""
    if left.sum() <= BATCH_ROWS:
        return math.inf
    start = since.min()
    step = (since + spans).max() - start
    while left @ ((start + step - since) / spans).clip(0, 1) > BATCH_ROWS:
        step /= 2
    return start + step


SHOT_NOISE = Kind(batches, ("lifetime",))
