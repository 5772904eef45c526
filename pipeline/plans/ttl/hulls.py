"""The timers worth considering for each row: the upper concave hull of hits against time held.

At any price of memory the best timer is a vertex of that hull. A falling hazard keeps every age, a
constant or rising one only the shortest and the longest, and any other shape some of them.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.progress import progress
from pipeline.demand.models import PARAMETERS, Demand

_WORK = 8_000_000  # ages times distinct rows, within the two limits below
_FEWEST_AGES, _MOST_AGES = 48, 4096
_BLOCK_CELLS = 2**17
_WIDEST_LOG = 4.4  # ages run from e^-40 to e^40 times the mean gap, and are densest near it
_FLAT = 1e-12  # a difference in hit ratio that is only rounding


class Hulls(NamedTuple):
    """Row r may choose among the vertices from `first[r]` to `last[r]`. Equal rows share theirs.

    `slope` is the hits gained for each second held on the way to a vertex, and falls along a hull.
    """

    first: Ints
    last: Ints
    age: Floats
    hits: Floats
    held: Floats
    slope: Floats


def build_hulls(demand: Demand, floor: float, cap: float) -> Hulls:
    distinct, kind = _distinct_rows(demand)
    count = int(np.clip(_WORK // len(distinct), _FEWEST_AGES, _MOST_AGES))
    block, lengths, vertices = max(_BLOCK_CELLS // count, 1), [], []
    with progress("Planning", len(distinct)) as advance:
        for start in range(0, len(distinct), block):
            rows = distinct[start : start + block]
            ages = _candidate_ages(demand, rows, count, floor, cap)
            hits, held = 1 - demand.survival(ages, rows), demand.held(ages, rows)
            slope = hull_slopes(hits, held)
            if not demand.source:  # stated demand is sure to return, so a timer that never fires is the cap
                ages[:, 1:][held[:, 1:] >= held[:, -1:] * (1 - 1e-9)] = cap
            on_hull = ~np.isnan(slope)
            lengths.append(on_hull.sum(axis=1))
            vertices.append([column[on_hull] for column in (ages, hits, held, slope)])
            advance(len(rows))
    length = np.concatenate(lengths)
    ends = length.cumsum()
    return Hulls((ends - length)[kind], ends[kind] - 1, *map(np.concatenate, zip(*vertices, strict=True)))


def _distinct_rows(demand: Demand) -> tuple[Ints, Ints]:
    """One row of each distribution, and which of those each row is like."""
    names = [name for name in ("model", *PARAMETERS, "curve") if name in demand.table.columns]
    like = demand.table.with_row_index("row").select(pl.col("row").min().over(names)).to_series().to_numpy()
    is_first = like == np.arange(len(like))
    return np.flatnonzero(is_first), (is_first.cumsum() - 1)[like]


def _candidate_ages(demand: Demand, rows: Ints, count: int, floor: float, cap: float) -> Floats:
    if demand.curves is not None:  # a fit is no finer than its bins
        knots = demand.curves.ages[1:]
        inner = np.tile(knots[::-1][:: -(-len(knots) // max(count, 128))][::-1], (len(rows), 1))
    else:
        mean = np.minimum(demand.held(np.inf, rows), 1e200)
        inner = mean * np.exp(np.sinh(np.linspace(-_WIDEST_LOG, _WIDEST_LOG, count)))
    ends = np.ones((len(rows), 1))
    return np.hstack([floor * ends, np.clip(inner, floor, cap), cap * ends])


@kernel
def hull_slopes(hits: Floats, held: Floats) -> Floats:
    """For each line of points, the slope into each vertex of its rising hull, and NaN elsewhere."""
    slope = np.full(hits.shape, np.nan)
    stack = np.zeros(hits.shape[1], np.int64)
    for row in range(len(hits)):
        top, slope[row, 0] = 0, np.inf
        for point in range(1, hits.shape[1]):
            if hits[row, point] - hits[row, stack[top]] <= _FLAT:
                continue
            while True:
                below = stack[top]
                gain, cost = hits[row, point] - hits[row, below], held[row, point] - held[row, below]
                if top == 0 or gain < slope[row, below] * cost - _FLAT:
                    break
                slope[row, below] = np.nan
                top -= 1
            top += 1
            stack[top], slope[row, point] = point, gain / max(cost, 1e-300)
    return slope
