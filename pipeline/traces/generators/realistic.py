"""A made-up web site: a daily cycle, bursts, stories that come and go, one-time searches, and sizes.

`items` pages exist at any moment. Replaced stories and searches add keys beyond them.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.traces.generators.workload import BATCH_ROWS, Kind, Workload, draw_ranks, zipf_shares

START = 1_740_960_000.0  # Monday 3 March 2025, UTC
DAY = 86_400.0
DAILY_SWING = 0.5
SEARCH_SHARE = 0.15
SEARCH_BYTES = 9_000
ADDRESS = pl.format("10.{}.{}.{}", *(pl.col("user") // 256**power % 256 for power in (2, 1, 0)))


class Section(NamedTuple):
    url: str
    visits: float  # share of the visits to pages
    pages: float  # share of the pages
    median_bytes: float
    repeats: float  # mean number of further requests in a visit
    repeat_seconds: float  # median gap between them
    churns: bool = False


SECTIONS = (
    Section("/static/bundle-{}.js", 0.15, 0.01, 30_000, 0.0, 1),
    Section("/images/photo-{}.jpg", 0.27, 0.45, 60_000, 0.1, 20),
    Section("/products/{}.html", 0.18, 0.28, 18_000, 0.5, 45),
    Section("/news/story-{}.html", 0.25, 0.05, 25_000, 0.3, 90, churns=True),
    Section("/api/cart/{}", 0.13, 0.20, 900, 4.0, 6),
    Section("/video/clip-{}.mp4", 0.02, 0.01, 900_000, 1.0, 10),
)


class _Pages:
    """One section's pages. In a section that churns, each rank passes to a new page once a lifetime."""

    def __init__(self, section: Section, workload: Workload, lifetime: float) -> None:
        self.section, self.random, self.lifetime = section, workload.random, lifetime
        self.count = math.ceil(workload.items * section.pages)
        # Pages that are asked for again and again in one visit are personal, and no one's favourite.
        self.cumulative = zipf_shares(self.count, workload.zipf / (1 + section.repeats / 2)).cumsum()
        self.sizes = np.ceil(section.median_bytes * self.random.lognormal(0, 0.8, self.count)).astype(
            np.int64
        )
        self.phases = self.random.random(self.count)

    def requests(self, visits: pl.DataFrame) -> pl.DataFrame:
        section, random = self.section, self.random
        ranks = draw_ranks(self.cumulative, visits.height, random)
        pages = ranks.astype(np.int64)
        if section.churns:
            pages += self.count * (visits["time"].to_numpy() / self.lifetime + self.phases[ranks]).astype(
                np.int64
            )
        visit = np.arange(visits.height).repeat(random.geometric(1 / (1 + section.repeats), visits.height))
        waited = pl.lit(pl.Series(section.repeat_seconds * random.lognormal(0, 1, len(visit)))).cum_sum()
        rows = visits.with_columns(page=pages, size=self.sizes[ranks])[visit].with_columns(
            visit=visit, waited=waited
        )
        time = pl.col("time") + pl.col("waited") - pl.col("waited").first().over("visit")
        return rows.select(time, "user", "size", key=pl.format(section.url, "page"))


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, rate = workload.random, workload.rate(workload.requests / (2 * DAY))
    lifetime = workload.settings.duration("lifetime", workload.requests / rate / 8)
    if lifetime < workload.requests / rate / 1e6:
        raise workload.settings.error("lifetime", "is too short for a trace of this length. Raise it.")
    sections = [_Pages(section, workload, lifetime) for section in SECTIONS]
    shares = [(1 - SEARCH_SHARE) * section.visits for section in SECTIONS]
    visit_rate = rate / (1 + np.dot(shares, [section.repeats for section in SECTIONS]))
    window = min(workload.requests + 100, BATCH_ROWS // 4) / rate
    later: list[pl.DataFrame] = []
    for step in count():
        time = visit_times(random, visit_rate, step * window, window)
        visits = pl.DataFrame({"time": time, "user": random.integers(0, workload.users, len(time))})
        chosen = random.choice(len(shares) + 1, len(time), p=[*shares, SEARCH_SHARE])
        parts = [pages.requests(visits.filter(chosen == index)) for index, pages in enumerate(sections)]
        searches = _searches(visits.filter(chosen == len(sections)), random)
        requests = pl.concat([*later, *parts, searches]).sort("time", maintain_order=True)
        ready = requests["time"].search_sorted((step + 1) * window)
        later = [requests[ready:]]
        yield requests[:ready].with_columns((pl.col("time") + START).round(3), user=ADDRESS)


def visit_times(random: np.random.Generator, rate: float, start: float, length: float) -> Floats:
    """Poisson arrivals, thinned so that they peak at noon."""
    times = start + length * random.random(random.poisson(rate * (1 + DAILY_SWING) * length))
    level = 1 - DAILY_SWING * np.cos(2 * np.pi * times / DAY)
    return times[random.random(len(times)) * (1 + DAILY_SWING) < level]


def _searches(visits: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    sizes = np.ceil(SEARCH_BYTES * random.lognormal(0, 0.4, visits.height)).astype(np.int64)
    rows = visits.with_columns(size=sizes, query=random.integers(0, 10**15, visits.height))
    return rows.select("time", "user", "size", key=pl.format("/search/results?q={}", "query"))


REALISTIC = Kind(batches, ("lifetime",), named=True)
