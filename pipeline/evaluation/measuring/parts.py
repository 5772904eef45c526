"""How a trace's early part differs from its late part."""

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.evaluation.comparison import Part, Parts
from pipeline.traces.store import Trace

_FAVOURITE_SHARE = 0.01
_FEWEST_REQUESTS = 5  # of a favourite; one with fewer falls back by chance alone


def measure_parts(trace: Trace, split: int) -> Parts:
    rows = min(split, trace.requests - split)
    early, late = np.zeros((2, trace.items), np.int64)
    boundary, position = trace.start, split - rows
    for chunk in trace.chunks((), split - rows, split + rows):
        cut = min(max(split - position, 0), len(chunk.item))
        np.add.at(early, chunk.item[:cut], 1)
        np.add.at(late, chunk.item[cut:], 1)
        boundary = float(chunk.time[cut - 1]) if cut else boundary
        position += len(chunk.item)
    ranked = np.argsort(-early, kind="stable")[: max(10, int(_FAVOURITE_SHARE * np.count_nonzero(early)))]
    favourites = ranked[early[ranked] >= _FEWEST_REQUESTS]

    def shares(counts: Ints) -> tuple[float, float]:
        return 1 - int(np.count_nonzero(counts)) / rows, int(counts[favourites].sum()) / rows

    return Parts(
        Part(split, trace.start, boundary, *shares(early)),
        Part(trace.requests - split, boundary, trace.end, *shares(late)),
        trace.timed,
    )
