"""The rows of a log up to some point, and what they show of each cache key."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.rules.freshness.spells import GONE
from pipeline.rules.freshness.versions import Versions, find_versions
from pipeline.servers.http.requests import (
    CONDITIONAL,
    DETAILS,
    OTHER_STATUS,
    PART,
    WHOLE,
    Requests,
    requests_of,
)
from pipeline.servers.http.tuning.kept import KeptRequests
from pipeline.servers.http.urls import Urls
from pipeline.traces.chunk import Chunk, make_chunk

GONE_STATUSES = (301, 308, 404, 410)


class Stretch:
    """By key: `answerable` counts the requests that a cache could answer, and `ranges` and `conditionals`
    those of them that got a 206 or a 304. `longest` is the greatest length that a reply showed.
    """

    def __init__(self, urls: Urls, ignored: tuple[str, ...], stop: int) -> None:
        self.urls, self.trace, self.keys, self.stop = urls, urls.trace, urls.keys(ignored), stop
        count = len(self.keys.text)
        self.answerable, self.ranges, self.conditionals, self.longest = np.zeros((4, count), np.int64)
        self.start_time = self.end_time = self.trace.start
        for requests, details in self._replies():
            key, ask = self.keys.of_item[requests.item], requests.ask
            np.add.at(self.answerable, key[ask <= PART], 1)
            np.add.at(self.ranges, key[ask == PART], 1)
            np.add.at(self.conditionals, key[ask == CONDITIONAL], 1)
            reach = requests.sent + details["range_start"].fill_null(0).to_numpy() * (ask == PART)
            np.maximum.at(self.longest, key, np.where((ask == WHOLE) | (ask == PART), reach, 0))
            self.end_time = float(requests.time[-1])

    @cached_property
    def versions(self) -> Versions:
        return find_versions(self._sightings(), self.ranges > 0)

    def batches(self, full_length: bool = False) -> Iterator[Requests]:
        """With `full_length`, a file whose downloads were cut short is as long as the longest of them."""
        for requests in self._kept:
            if full_length:
                key = self.keys.of_item[requests.item]
                size = np.where(self.versions.aborted[key], self.longest[key], requests.size)
                size.flags.writeable = False
                requests = requests._replace(size=size)
            yield requests

    @cached_property
    def _kept(self) -> KeptRequests:
        return KeptRequests(self._prepared())

    def _read(self) -> Iterator[tuple[Chunk, pl.DataFrame, int]]:
        first_row = 0
        chunks, batches = (
            self.trace.chunks(("size",), 0, self.stop),
            self.trace.detail_batches(DETAILS, 0, self.stop),
        )
        for chunk, details in zip(chunks, batches, strict=True):
            yield chunk, details, first_row
            first_row += details.height

    def _replies(self) -> Iterator[tuple[Requests, pl.DataFrame]]:
        """Each reply with its own size. The trace's `size` will not do: it may be filled from a later row."""
        for chunk, details, first_row in self._read():
            if "reply_size" in self.trace.details:
                chunk = chunk._replace(size=details["reply_size"].fill_null(0).to_numpy())
            yield requests_of(chunk, details, first_row), details

    def _prepared(self) -> Iterator[Requests]:
        if self.stop == self.trace.requests:
            yield from (requests_of(*read) for read in self._read())
            return
        for requests, details in self._replies():
            shown = (requests.ask == WHOLE) & (requests.sent > 0)
            size = np.where(shown, requests.sent, self.longest[self.keys.of_item[requests.item]])
            yield requests_of(
                make_chunk(time=requests.time, item=requests.item, size=size), details, requests.first_row
            )

    def _sightings(self) -> Iterator[pl.DataFrame]:
        for requests, details in self._replies():
            key = self.keys.of_item[requests.item]
            gone = (requests.ask == OTHER_STATUS) & np.isin(details["status"].fill_null(0), GONE_STATUSES)
            whole = (requests.ask == WHOLE) & (requests.sent > 0)
            rows = np.flatnonzero((whole | gone) & (self.answerable[key] > 0))
            size = np.where(gone, GONE, requests.sent)
            yield pl.DataFrame(
                {
                    "key": key[rows],
                    "row": requests.first_row + rows,
                    "time": requests.time[rows],
                    "size": size[rows],
                }
            )
