"""Two passes over a shard's requests: the first counts them, and the second bins their gaps.

Only busy rows get a histogram of their own, so memory follows streams and never requests. Every gap
also goes to the histogram of all rows and, if it starts in the late third, to that of its row's class.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.demand.classes import ALL, class_of
from pipeline.demand.histograms import Histograms
from pipeline.demand.streams import EARLY, LATE, MIDDLE, THIRDS, Streams

OWN_FIT_GAPS = 30
_SLICE_ROWS = 2**13

_TOTALS = np.dtype([("first", "f8"), ("requests", "i8"), ("size", "f8")])
_STREAM = np.dtype([("last", "f8"), ("slot", "i4"), ("bin", "i2"), ("group", "i1"), ("late", "?")])
# A gap's `group` is its row's class if it began in the late third, and -1 if not.
_GAP = np.dtype([("length", "f8"), ("stream", "i8"), ("slot", "i4"), ("group", "i4")])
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
                self._add(state, chunk.time, stream, third == LATE)
                advance(len(stream))
        self._censor(state[np.isfinite(state["last"])], streams.shard.end)

    def histograms(self, start: int, stop: int) -> Histograms:
        """Those of the busy rows from `start` to `stop`."""
        ended = self.tally.ended[start:stop].astype(float)
        mine = slice(*np.searchsorted(self._open_slots, [start, stop]))
        ages = self._open_ages[mine]
        cell = (self._open_slots[mine] - start).astype(np.int64) * ended.shape[1] + self.bins.locate(ages)
        censored = np.bincount(cell, minlength=ended.size).reshape(ended.shape).astype(float)
        age_sum = np.bincount(cell, ages, ended.size).reshape(ended.shape)
        shortest = self.tally.sequence["shortest"][start:stop]
        return Histograms(self.bins, ended, censored, age_sum / np.maximum(censored, 1), shortest)

    def _add(self, state: np.ndarray, time: Floats, stream: Ints, late: bool) -> None:
        buffer = np.empty(_SLICE_ROWS, _GAP)
        for start in range(0, len(stream), _SLICE_ROWS):
            part = slice(start, start + _SLICE_ROWS)
            found = buffer[: take_gaps(state, time[part], stream[part], late, buffer)]
            tally_gaps(state, found, self.bins.locate(found["length"]), self.tally)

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
    def by_row(values: np.ndarray) -> Floats:
        return np.bincount(streams.row, values, len(streams.item)).astype(float)

    totals, so_far = np.zeros(len(streams.row), _TOTALS), []
    totals["first"] = streams.shard.end
    for third in THIRDS:
        for chunk, stream in streams.read(third, ("size",)):
            count_requests(totals, chunk.time, chunk.size, stream)
            advance(len(stream))
        so_far.append(by_row(totals["requests"]))
    return Counts(
        requests=np.diff(so_far, axis=0, prepend=0).astype(np.int64),
        size_sum=by_row(totals["size"]),
        streams=by_row(totals["requests"] > 0).astype(np.int64),
        watched=by_row(streams.shard.end - totals["first"]),
    )


@kernel
def count_requests(totals: np.ndarray, time: Floats, size: Ints, stream: Ints) -> None:
    for i in range(len(stream)):
        entry = totals[stream[i]]
        entry["first"] = min(entry["first"], time[i])
        entry["requests"] += 1
        entry["size"] += size[i] if len(size) else 0


@kernel
def take_gaps(state: np.ndarray, time: Floats, stream: Ints, late: bool, found: np.ndarray) -> int:
    """Fill `found` with the gaps that these requests end, and give their number."""
    count = 0
    for i in range(len(stream)):
        entry, gap = state[stream[i]], found[count]
        gap["length"], gap["stream"], gap["slot"] = time[i] - entry["last"], stream[i], entry["slot"]
        gap["group"] = entry["group"] if entry["late"] else -1
        count += not np.isnan(entry["last"])
        entry["last"], entry["late"] = time[i], late
    return count


@kernel
def tally_gaps(state: np.ndarray, found: np.ndarray, places: Ints, tally: Tally) -> None:
    ended, sequence, pooled, pooled_shortest = tally
    busy, count = np.empty(len(found), np.int64), 0
    for i in range(len(found)):
        gap = found[i]
        pooled[ALL, places[i]] += 1
        pooled_shortest[ALL] = min(pooled_shortest[ALL], gap["length"])
        if gap["group"] >= 0:
            pooled[gap["group"], places[i]] += 1
            pooled_shortest[gap["group"]] = min(pooled_shortest[gap["group"]], gap["length"])
        busy[count] = i
        count += gap["slot"] >= 0
    for i in busy[:count]:  # a loop without branches, so that its cache misses overlap
        ended[found[i]["slot"], places[i]] += 1
    for i in busy[:count]:
        gap, place = found[i], places[i]
        entry, sums = state[gap["stream"]], sequence[gap["slot"]]
        began_late, follows = gap["group"] >= 0, entry["bin"] >= 0
        sums["shortest"] = min(sums["shortest"], gap["length"])
        sums["late"] += began_late
        sums["late_sum"] += began_late * place
        sums["pairs"] += follows
        sums["pair_sum"] += follows * (place + entry["bin"])
        sums["pair_product"] += follows * place * entry["bin"]
        entry["bin"] = place
