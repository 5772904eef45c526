"""The hazard-rate bound (Panigrahy, Nain, Neglia and Towsley), with the hazards of a fitted plan.

Just before each request, the cache is refilled for free with the items of the highest hazard per byte. No
policy that cannot see the future expects more hits, **if the model is true**: one that knows what the model
does not can pass it. Items that tie at the edge of the cache hit in the share of them that fits.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Index, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import step
from pipeline.hazard.stored import BUDGETED, read_life_table
from pipeline.plans.plan import Plan
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl import in_unit
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.traces.chunk import DELETE, GET, SET, Chunk

LEVELS_A_DOUBLING = 16
_LEVELS = 160 * LEVELS_A_DOUBLING
_ENTRY = np.dtype(
    [
        ("row", "i8"),
        ("size", "f8"),
        ("older", "u4"),
        ("newer", "u4"),
        ("kind", "i4"),
        ("rank", "i2"),
        ("bin", "i2"),
    ]
)
_ROW, _EDGE, _INSIDE, _OWED = range(4)


class _State(NamedTuple):
    """The items of each age bin are in a ring, oldest first. Its head is an entry after those of the items.

    An item's level rises as its hazard per byte falls. Those below the level `_EDGE` take `_INSIDE`, and fit.
    """

    entries: np.ndarray  # `row` is 0 for an item that is in no ring; `rank` is its size's part of the level
    ages: Floats
    levels: Ints  # by class and age bin
    taken: Floats  # by level
    totals: Floats
    capacity: float


def hazard_levels(plan: Plan) -> tuple[Floats, Ints]:
    """The ends of the age bins, with one for ages past training, and each class's level in each."""
    ages, asked = read_life_table(plan, in_requests=True)
    hazards = -np.log1p(-np.minimum(asked, 0.9999)) / np.diff(ages, prepend=0.0)
    hazards = np.clip(np.hstack([hazards, hazards[:, -1:] / 2]), 2.0**-80, 2.0**15)
    return np.append(ages, np.inf), np.rint((15 - np.log2(hazards)) * LEVELS_A_DOUBLING).astype(np.int64)


class HazardBound(Cache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None and setup.capacity is not None
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        ages, levels = hazard_levels(setup.plan)
        entries = np.zeros(setup.trace.items + len(ages), _ENTRY)
        heads = np.arange(setup.trace.items, len(entries))
        entries["older"][heads] = entries["newer"][heads] = heads
        self.state = _State(entries, ages, levels, np.zeros(_LEVELS), np.zeros(4), float(setup.capacity))

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        _serve(self.state, in_unit(chunk, self.in_bytes), self.classes.of(chunk), outcome.hit, outcome.held)

    def summary(self) -> dict[str, None]:
        return dict.fromkeys(("predicted_hit_ratio", "predicted_occupancy", "byte_hit_ratio"))


@step
def _count(state: _State, item: Index, sign: float) -> int:
    entry = state.entries[item]
    level = state.levels[entry["kind"], entry["bin"]] + entry["rank"]
    state.taken[level] += sign * entry["size"]
    if level < state.totals[_EDGE]:
        state.totals[_INSIDE] += sign * entry["size"]
    return level


@step
def _leave(state: _State, item: Index) -> int:
    entry = state.entries[item]
    state.entries[entry["older"]]["newer"] = entry["newer"]
    state.entries[entry["newer"]]["older"] = entry["older"]
    return _count(state, item, -1.0)


@step
def _enter(state: _State, item: Index, age_bin: int) -> None:
    entries = state.entries
    head = len(entries) - len(state.ages) + age_bin
    newest = entries[head]["older"]
    entries[item]["bin"], entries[item]["older"], entries[item]["newer"] = age_bin, newest, head
    entries[newest]["newer"] = entries[head]["older"] = item
    _count(state, item, 1.0)


@step
def _refill(state: _State) -> float:
    """Age the items and move the edge. Gives the share of the items at the edge that fit."""
    entries, ages, _, taken, totals, capacity = state
    for age_bin in range(len(ages) - 1):
        head = len(entries) - len(ages) + age_bin
        oldest = np.int64(entries[head]["newer"])
        while oldest != head and totals[_ROW] - entries[oldest]["row"] > ages[age_bin]:
            _leave(state, oldest)
            _enter(state, oldest, age_bin + 1)
            oldest = np.int64(entries[head]["newer"])
    edge = int(totals[_EDGE])
    while totals[_INSIDE] > capacity:
        edge -= 1
        totals[_INSIDE] -= taken[edge]
    while edge < _LEVELS - 1 and totals[_INSIDE] + taken[edge] <= capacity:
        totals[_INSIDE] += taken[edge]
        edge += 1
    totals[_EDGE] = edge
    return (capacity - totals[_INSIDE]) / taken[edge] if taken[edge] else 0.0


@kernel
def _serve(state: _State, chunk: Chunk, kinds: Ints, hit: Flags, held: Floats) -> None:
    totals = state.totals
    for i in range(len(kinds)):
        totals[_ROW] += 1
        share = _refill(state)
        held[i] = state.capacity if share else totals[_INSIDE]
        item, op = np.int64(chunk.item[i]), chunk.op[i] if len(chunk.op) else GET
        entry, size = state.entries[item], float(chunk.size[i]) if len(chunk.size) else 1.0
        hit[i] = False
        if entry["row"]:
            level = _leave(state, item)
            if op < SET:
                size = min(size, entry["size"])  # a copy keeps its size until it is set again
                totals[_OWED] += share if level == totals[_EDGE] else 1.0 * (level < totals[_EDGE])
                hit[i] = totals[_OWED] >= 1
                totals[_OWED] -= hit[i]
        entry["row"] = 0 if op == DELETE else int(totals[_ROW])
        if op != DELETE:
            entry["kind"], entry["size"] = kinds[i], size
            entry["rank"] = int(np.log2(max(size, 1.0)) * LEVELS_A_DOUBLING + 0.5)
            _enter(state, item, 0)


POLICY = Policy(HazardBound, plan_kinds=(BUDGETED,), is_bound=True)
