"""A made-up shop's access log: pages that change, static files, personal pages, POSTs and errors.

`items` is the size of its catalogue. Searches, tracked links and probes add keys beyond it.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.traces.generators.realistic import ADDRESS, DAY, START, visit_times
from pipeline.traces.generators.workload import BATCH_ROWS, Kind, Workload, draw_ranks, zipf_shares

HOUR = 3600.0
CONDITIONAL_SHARE = 0.04  # of the requests for a file, which get a 304
TRACKED_SHARE = 0.1  # of the requests for a page that mail links to


class Section(NamedTuple):
    """`urls` is a number of URLs or, below 1, a share of the catalogue. `{}` in the name tells them apart."""

    name: str
    requests: float  # its share of them
    urls: float
    median_bytes: float
    lifetime: float = math.inf  # the mean seconds between changes; 0 differs at every request
    is_file: bool = False
    tracked: bool = False
    method: str = "GET"
    status: int = 200


SECTIONS = (
    Section("/assets/app.{}.js", 0.13, 8, 60_000, is_file=True),
    Section("/assets/theme-{}.css", 0.07, 4, 20_000, is_file=True),
    Section("/images/photo-{}.jpg", 0.33, 0.55, 70_000, is_file=True),
    Section("/video/clip-{}.mp4", 0.005, 0.005, 4_000_000, is_file=True),
    Section("/", 0.08, 1, 45_000, 12 * HOUR, tracked=True),
    Section("/products/{}", 0.13, 0.4, 25_000, 20 * DAY),
    Section("/blog/post-{}", 0.06, 40, 30_000, 60 * DAY, tracked=True),
    Section("/deals", 0.04, 1, 20_000, HOUR / 4),
    Section("/api/stock/{}", 0.04, 20, 600, 2 * HOUR),
    Section("/feed.xml", 0.01, 1, 15_000, DAY),
    Section("/recommended", 0.025, 1, 18_000, 0),
    Section("/search?q={}", 0.025, 0.9, 9_000),
    Section("/cart", 0.015, 1, 6_000, 0),
    Section("/api/events", 0.025, 1, 40, method="POST"),
    Section("/old/page-{}.php", 0.015, 0.05, 150, status=404),
)


class _Urls:
    def __init__(self, section: Section, workload: Workload) -> None:
        self.section, self.random = section, workload.random
        urls = math.ceil(workload.items * section.urls if section.urls < 1 else section.urls)
        self.cumulative = zipf_shares(urls, workload.zipf).cumsum()
        self.sizes = np.ceil(section.median_bytes * self.random.lognormal(0, 0.6, urls)).astype(np.int64)
        self.versions, self.seen = np.zeros(urls, np.int64), np.zeros(urls)

    def requests(self, visits: pl.DataFrame) -> pl.DataFrame:
        section, rows = self.section, visits.height
        ranks = draw_ranks(self.cumulative, rows, self.random)
        # Each version has a size of its own, a little off the first one's.
        sizes = self.sizes[ranks] + self._versions(ranks, visits["time"]) * 37 % 499
        unchanged = self.random.random(rows) < CONDITIONAL_SHARE * section.is_file
        names = pl.Series(ranks).cast(pl.String)
        if ".{}." in section.name:
            names = pl.Series([f"{rank:x}e{rank * 7919 % 65536:04x}9c1b" for rank in range(len(self.sizes))])[
                ranks
            ]
        key = pl.format(section.name, names) if "{}" in section.name else pl.lit(section.name)
        tracked = pl.Series(self.random.random(rows) < TRACKED_SHARE * section.tracked)
        mail = pl.format("?utm_source=mail&utm_content={}", pl.Series(self.random.integers(0, 10**6, rows)))
        reply_size = pl.Series(np.where(unchanged, 0, sizes))
        return visits.with_columns(
            key=pl.when(tracked).then(key + mail).otherwise(key),
            size=reply_size,
            partial=pl.Series(unchanged | (section.status != 200) | (section.method != "GET")),
            method=pl.lit(section.method),
            status=pl.Series(np.where(unchanged, 304, section.status), dtype=pl.UInt16),
            reply_size=reply_size,
        )

    def _versions(self, ranks: np.ndarray, times: pl.Series) -> np.ndarray:
        """Each URL changes as a Poisson process."""
        if not self.section.lifetime:
            return self.random.integers(0, 499, len(ranks))
        rows = pl.DataFrame({"rank": ranks, "time": times, "seen": self.seen[ranks]})
        gaps = rows.select(pl.col("time") - pl.col("time").shift().over("rank").fill_null(pl.col("seen")))
        changes = self.random.poisson(np.minimum(gaps["time"].to_numpy() / self.section.lifetime, 1e6))
        so_far = rows.with_columns(changes=changes).select(pl.col("changes").cum_sum().over("rank"))
        versions = self.versions[ranks] + so_far["changes"].to_numpy()
        np.maximum.at(self.versions, ranks, versions)
        np.maximum.at(self.seen, ranks, times.to_numpy())
        return versions


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, rate = workload.random, workload.rate(workload.requests / (4 * DAY))
    sections = [_Urls(section, workload) for section in SECTIONS]
    window = min(workload.requests + 100, BATCH_ROWS // 4) / rate
    for step in count():
        time = np.sort(visit_times(random, rate, step * window, window))
        visits = pl.DataFrame({"time": time, "user": random.integers(0, workload.users, len(time))})
        chosen = random.choice(len(SECTIONS), len(time), p=[section.requests for section in SECTIONS])
        parts = [urls.requests(visits.filter(chosen == index)) for index, urls in enumerate(sections)]
        yield pl.concat(parts).sort("time").with_columns((pl.col("time") + START).floor(), user=ADDRESS)


WEBSITE = Kind(batches, named=True, family="http")
