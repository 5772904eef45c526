"""Weibull gaps for each user and item: bursty below shape 1, regular above it."""

import math
from collections.abc import Iterator

import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.traces.generators.renewal import pair_batches, pair_rates
from pipeline.traces.generators.workload import Kind, Workload


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, rates = workload.random, pair_rates(workload)
    shape = workload.settings.number("shape", 0.7, least=0.1, most=100)
    scales = 1 / (rates * math.gamma(1 + 1 / shape))

    def draw(processes: Ints, count: int) -> Floats:
        return scales[processes, None] * random.weibull(shape, (len(processes), count))

    # A stationary process starts at a uniform point of a gap drawn in proportion to its length.
    covering = scales * random.gamma(1 + 1 / shape, size=len(rates)) ** (1 / shape)
    return pair_batches(workload, rates, covering * random.random(len(rates)), draw)


WEIBULL = Kind(batches, ("shape",))
