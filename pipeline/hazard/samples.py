"""Training requests: what was known at each, and what became of its item next."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.progress import progress
from pipeline.hazard.compiled_steps import Histories
from pipeline.traces.chunk import SET, Chunk
from pipeline.traces.known_sizes import KnownSizes
from pipeline.traces.store import Trace

MOST_SAMPLES = 160_000
_SLICE_ROWS = 2**13

CENSORED, ASKED_AGAIN, REPLACED = range(
    3
)  # what ended a gap: the training part, a lookup, or a set or delete
_ROW, _TIME, _ENDING = range(3)


@dataclass(frozen=True)
class Samples:
    """Rows in order of time. `share` of the training part's requests were drawn.

    `size` is what each was charged, or 0 in a trace without sizes. Its feature is what was known of that.
    """

    features: Floats
    item: Ints
    size: Floats
    time: Floats
    gap: Floats
    gap_in_requests: Floats
    ending: Ints
    share: float
    lookups: int
    start: float
    end: float


def draw_samples(trace: Trace, stop: int, window: int) -> Samples:
    """One pass over the rows before `stop`. Memory follows the items and the sample."""
    rows = np.sort(
        np.random.default_rng(0).choice(stop, min(stop, MOST_SAMPLES), replace=False, shuffle=False)
    )
    histories, waiting = Histories(trace.items, window), np.zeros(trace.items, np.int64)
    following = np.zeros((len(rows), 3))
    known_sizes = KnownSizes(trace)
    features, items, sizes, times = [], [], [], []
    first = lookups = 0
    start = end = 0.0
    with progress(f"Reading {trace.name}", stop) as advance:
        for whole in trace.chunks(("size", "op", "group"), stop=stop):
            start, end = start if first else whole.time[0], whole.time[-1]
            lookups += len(whole.item) - int(np.count_nonzero(whole.op >= SET))
            for offset in range(0, len(whole.item), _SLICE_ROWS):
                chunk = whole.rows(offset, offset + _SLICE_ROWS)
                low, high = np.searchsorted(rows, [first, first + len(chunk.item)])
                drawn = rows[low:high] - first
                features.append(histories.features(known_sizes.of(chunk))[drawn])
                sizes.append(chunk.size[drawn] if len(chunk.size) else np.zeros(len(drawn)))
                items.append(chunk.item[drawn])
                times.append(chunk.time[drawn])
                _follow(chunk, first, rows, low, waiting, following)
                first += len(chunk.item)
            advance(len(whole.item))
    ending, time = following[:, _ENDING].astype(np.int64), np.concatenate(times)
    return Samples(
        features=np.concatenate(features),
        item=np.concatenate(items).astype(np.int64),
        size=np.concatenate(sizes).astype(float),
        time=time,
        gap=np.where(ending == CENSORED, end, following[:, _TIME]) - time,
        gap_in_requests=np.where(ending == CENSORED, stop - 1, following[:, _ROW]) - rows,
        ending=ending,
        share=len(rows) / stop,
        lookups=lookups,
        start=float(start),
        end=float(end),
    )


@kernel
def _follow(chunk: Chunk, first: int, rows: Ints, upcoming: int, waiting: Ints, following: Floats) -> None:
    """Note the next request of each sample. `waiting` holds an item's open sample, counted from 1."""
    for i in range(len(chunk.item)):
        item = chunk.item[i]
        sample, waiting[item] = waiting[item] - 1, 0
        if sample >= 0:
            following[sample, _ROW], following[sample, _TIME] = first + i, chunk.time[i]
            following[sample, _ENDING] = REPLACED if len(chunk.op) and chunk.op[i] >= SET else ASKED_AGAIN
        if upcoming < len(rows) and rows[upcoming] == first + i:
            upcoming += 1
            waiting[item] = upcoming
