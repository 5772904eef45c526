"""The steps of age on which profiles may change, and the demand in each."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields
from pipeline.base.progress import progress
from pipeline.demand.models import Demand

DEFAULT_STEPS = 100
MAX_STEPS = 100_000
MAX_CELLS = 100_000_000  # items × steps; each takes about 100 bytes while it is solved
_DEFAULT_CELLS = 20_000_000
_FEWEST_DEFAULT_STEPS = 12
_CELLS_AT_ONCE = 2**15
_PROBED_ROWS = 300
_PROBES = np.geomspace(1e-12, 1e15, 109)
_NEGLIGIBLE = 0.01


def read_grid(demand: Demand, options: Fields, sizes: Floats, capacity: float) -> Floats:
    """The age at which each step ends. The last is infinite, unless `max_ttl` or a fit's horizon comes first.

    With `step` the grid is even, as in the paper. Without, it is geometric, since real gaps run from seconds
    to days.
    """
    rows = demand.table.height
    default = min(DEFAULT_STEPS, max(_DEFAULT_CELLS // rows, _FEWEST_DEFAULT_STEPS))
    steps = options.integer("steps", default, least=1, most=MAX_STEPS)
    if rows * steps > MAX_CELLS:
        raise options.error(
            "steps",
            f"is {steps:,} for {rows:,} items, past the limit of {MAX_CELLS:,} in all. Use fewer steps.",
        )
    longest = min(_positive_duration(options, "max_ttl", math.inf), demand.horizon)
    if "step" in options:
        step = _positive_duration(options, "step", None)
        if math.isinf(step * steps):
            raise options.error("step", "must be finite, such as 0.5 or 30s.")
        ends = step * np.arange(1, steps + 1)
    else:
        first, last = _span(demand, sizes, capacity, longest)
        ends = np.geomspace(last, first, steps)[::-1]
    return np.unique(np.minimum(np.append(ends, math.inf), longest))


def _positive_duration(options: Fields, name: str, default: float | None) -> float:
    seconds = options.duration(name, default)
    if seconds <= 0:
        raise options.error(name, "is 0. It must be above zero.")
    return seconds


def _span(demand: Demand, sizes: Floats, capacity: float, longest: float) -> tuple[float, float]:
    """From an age before which next to nothing happens, to one after which even the rarest items are done."""
    rates = demand.column("rate")
    requested = np.flatnonzero(rates > 0)
    by_rate = requested[np.argsort(-rates[requested])]
    ranks = np.geomspace(1, len(by_rate), _PROBED_ROWS).round().astype(np.int64) - 1
    survival = demand.survival(np.append(_PROBES, math.inf), by_rate[np.unique(ranks)])
    to_come = survival[:, :-1] - survival[:, -1:]
    begun = (to_come < (1 - _NEGLIGIBLE) * to_come[:, :1]).any(axis=0)
    unfinished = (to_come > _NEGLIGIBLE**2 * to_come[:, :1]).any(axis=0)
    last = min(_PROBES[min(int(unfinished.sum()), len(_PROBES) - 1)], longest)
    affordable = _NEGLIGIBLE * capacity / max(float(rates @ sizes), 1e-300)
    first = min(max(_PROBES[max(int(begun.argmax()) - 1, 0)], affordable * _NEGLIGIBLE), affordable)
    return min(first, last * _NEGLIGIBLE), last


def demand_by_step(demand: Demand, ends: Floats) -> tuple[Floats, Floats]:
    """The paper's F and A: the chance of the next request falling in each step, and the mean time in it."""
    rows = demand.table.height
    chances, times = np.empty((2, rows, len(ends)))
    at_once = max(1, _CELLS_AT_ONCE // len(ends))

    def fill(start: int) -> None:
        part = slice(start, start + at_once)
        np.maximum(-np.diff(demand.survival(ends, part), prepend=1.0), 0, out=chances[part])
        np.maximum(np.diff(demand.held(ends, part), prepend=0.0), 0, out=times[part])

    with ThreadPoolExecutor(os.cpu_count()) as pool, progress("Laying demand on the grid", rows) as advance:
        for _ in pool.map(fill, range(0, rows, at_once)):
            advance(at_once)
    return chances, times
