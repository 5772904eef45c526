"""Two passes over a shard's requests: the first counts them, and the second bins their gaps.

Only busy rows get a histogram of their own, so memory follows streams and never requests. Every gap
also goes to the histogram of all rows and, if it starts in the late third, to that of its row's class.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.demand.classes import ALL, class_of
from pipeline.demand.histograms import Histograms
from pipeline.demand.streams import EARLY, LATE, MIDDLE, THIRDS, Streams

OWN_FIT_GAPS = 30

_STREAM = np.dtype([("last", "f8"), ("slot", "i4"), ("bin", "i2"), ("group", "i1"), ("late", "?")])
# Sums over the bin numbers of a busy row's gaps, which stand in for their logarithms.
SEQUENCE = np.dtype(
    [(name, "f8") for name in ("shortest", "pairs", "pair_sum", "pair_product", "late", "late_sum")]
)


class Tally(NamedTuple):
    """`ended` and `sequence` have a line for each busy row; the pooled arrays have one for each class."""

    ended: np.ndarray
    sequence: np.ndarray
    pooled: Ints
    pooled_shortest: Floats


@dataclass(frozen=True)
class Counts:
    """By row: `requests` in each third as [thirds, rows], and sums over its streams."""

    requests: Ints
    size_sum: Floats
    streams: Ints
    watched: Floats  # the time from each stream's first request to the end

    @property
    def gaps(self) -> Ints:
        return self.requests.sum(axis=0) - self.streams


class Gaps:
    """What the two passes find. `busy` lists the rows that have enough gaps for a fit of their own."""

    def __init__(self, streams: Streams, advance: Callable[[float], None]) -> None:
        self.bins = bins = streams.shard.bins
        self.counts = _count(streams, advance)
        self.busy = np.flatnonzero(self.counts.gaps >= OWN_FIT_GAPS)
        self.tally = Tally(
            ended=np.zeros(
                (len(self.busy), len(bins.edges)), np.min_scalar_type(max(streams.shard.stop, 2**16))
            ),
            sequence=np.zeros(len(self.busy), SEQUENCE),
            pooled=np.zeros((ALL + 1, len(bins.edges)), np.int64),
            pooled_shortest=np.full(ALL + 1, np.inf),
        )
        self.tally.sequence["shortest"] = np.inf
        state = self._fresh_state(streams)
        for third in THIRDS:
            for chunk, stream in streams.read(third):
                bin_gaps(state, chunk.time, stream, third == LATE, bins.edges, bins.per_octave, self.tally)
                advance(len(stream))
        self._censor(state[np.isfinite(state["last"])], streams.shard.end)

    def histograms(self, start: int, stop: int) -> Histograms:
        """Those of the busy rows from `start` to `stop`."""
        ended = self.tally.ended[start:stop].astype(float)
        mine = slice(*np.searchsorted(self._open_slots, [start, stop]))
        ages = self._open_ages[mine]
        cell = (self._open_slots[mine] - start).astype(np.int64) * ended.shape[1] + self.bins.locate(ages)
        censored, age_sum = (
            np.bincount(cell, each, ended.size).reshape(ended.shape) for each in (None, ages)
        )
        shortest = self.tally.sequence["shortest"][start:stop]
        return Histograms(self.bins, ended, censored, age_sum / np.maximum(censored, 1), shortest)

    def _fresh_state(self, streams: Streams) -> np.ndarray:
        slots = np.full(len(streams.item), -1)
        slots[self.busy] = np.arange(len(self.busy))
        state = np.zeros(len(streams.row), _STREAM)
        state["last"], state["bin"], state["slot"] = np.nan, -1, slots[streams.row]
        state["group"] = class_of(self.counts.requests[EARLY] + self.counts.requests[MIDDLE])[streams.row]
        return state

    def _censor(self, state: np.ndarray, end: float) -> None:
        """Each stream's last gap is still open at the end."""
        ages, late, busy = end - state["last"], state["late"], state["slot"] >= 0
        places = self.bins.locate(ages)
        self.pooled_censored = np.zeros_like(self.tally.pooled)
        np.add.at(self.pooled_censored, (state["group"][late], places[late]), 1)
        self.pooled_censored[ALL] = np.bincount(places, minlength=len(self.bins.edges))
        self._open_slots, self._open_ages = state["slot"][busy], ages[busy]


def _count(streams: Streams, advance: Callable[[float], None]) -> Counts:
    requests = np.zeros((len(THIRDS), len(streams.row)), np.int64)
    size_sum, first = np.zeros(len(streams.row)), np.full(len(streams.row), np.inf)
    for third in THIRDS:
        for chunk, stream in streams.read(third, ("size",)):
            count_requests(chunk.time, chunk.size, stream, requests[third], size_sum, first)
            advance(len(stream))

    def by_row(values: np.ndarray) -> Floats:
        return np.bincount(streams.row, values, len(streams.item))

    seen = np.isfinite(first)
    return Counts(
        requests=np.array([by_row(third) for third in requests], np.int64),
        size_sum=by_row(size_sum),
        streams=by_row(seen).astype(np.int64),
        watched=by_row(np.where(seen, streams.shard.end - first, 0.0)),
    )


@kernel
def count_requests(
    time: Floats, size: Ints, stream: Ints, requests: Ints, size_sum: Floats, first: Floats
) -> None:
    for i in range(len(stream)):
        if requests[stream[i]] == 0:
            first[stream[i]] = min(first[stream[i]], time[i])
        requests[stream[i]] += 1
        if len(size):
            size_sum[stream[i]] += size[i]


@inlined
def _bin_of(gap: float, edges: Floats, per_octave: int) -> int:
    last = len(edges) - 1
    place = int(max(0.0, min(last, last + 1 + per_octave * np.log2(gap / edges[last]))))
    while place < last and gap > edges[place]:
        place += 1
    while place and gap <= edges[place - 1]:
        place -= 1
    return place


@kernel
def bin_gaps(
    state: np.ndarray, time: Floats, stream: Ints, late: bool, edges: Floats, per_octave: int, tally: Tally
) -> None:
    ended, sequence, pooled, pooled_shortest = tally
    lasts = np.empty(len(stream))
    for i in range(len(stream)):  # a loop of its own, so that its cache misses overlap
        lasts[i] = state[stream[i]]["last"]
        state[stream[i]]["last"] = time[i]
    for i in range(len(stream)):
        entry, gap = state[stream[i]], time[i] - lasts[i]
        began_late, entry["late"] = entry["late"], late
        if np.isnan(gap):
            continue
        place = _bin_of(gap, edges, per_octave)
        pooled[ALL, place] += 1
        pooled_shortest[ALL] = min(pooled_shortest[ALL], gap)
        if began_late:
            pooled[entry["group"], place] += 1
            pooled_shortest[entry["group"]] = min(pooled_shortest[entry["group"]], gap)
        if entry["slot"] >= 0:
            ended[entry["slot"], place] += 1
            sums = sequence[entry["slot"]]
            sums["shortest"] = min(sums["shortest"], gap)
            sums["late"] += began_late
            sums["late_sum"] += began_late * place
            if entry["bin"] >= 0:
                sums["pairs"] += 1
                sums["pair_sum"] += place + entry["bin"]
                sums["pair_product"] += place * entry["bin"]
            entry["bin"] = place
