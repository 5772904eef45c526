"""The fitted model under a hard limit: evict the copy with the fewest expected hits for its space and time.

Ages count requests. Each eviction examines the next few residents in turn, and a newcomer that is worth no
more than any of them is not stored. Ranking by hit density follows LHD (Beckmann, Chen and Cidon, NSDI
2018).
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.plans.fitted.program import BUDGETED, read_eviction, read_ladder
from pipeline.simulation.eviction.steps import prefetch
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl import LOOK_AHEAD, in_unit
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.simulation.timers.timer_table import is_fresh
from pipeline.traces.chunk import DELETE, GET, SET, Chunk

CANDIDATES = 64

# `worth` is per unit of size, and holds until the row `until`, when the copy enters its next age bin.
_RESIDENT = np.dtype(
    [
        ("worth", "f8"),
        ("until", "f8"),
        ("row", "f8"),
        ("size", "f8"),
        ("fetched", "f8"),
        ("item", "u4"),
        ("kind", "u2"),
        ("bin", "u2"),
    ]
)
_COUNT, _HELD, _HAND, _ROW = range(4)


class Shelf(NamedTuple):
    residents: np.ndarray  # packed at the front
    places: Ints  # by item, from 1; 0 when absent
    totals: Floats
    ages: Floats  # the last is infinite
    worth: Floats
    capacity: float
    max_age: float


class FittedTtlCapped(Cache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None and setup.capacity is not None
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        ages, worth = read_eviction(setup.plan)
        ages[-1], items, max_age = np.inf, setup.trace.items, read_ladder(setup.plan).max_age
        residents, places = np.zeros(items, _RESIDENT), np.zeros(items, np.int64)
        self.shelf = Shelf(residents, places, np.zeros(4), ages, worth, float(setup.capacity), max_age)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        _serve(self.shelf, in_unit(chunk, self.in_bytes), self.classes.of(chunk), outcome)

    def summary(self) -> dict[str, None]:
        return {"predicted_hit_ratio": None, "predicted_occupancy": None}  # the plan's are for its timers


@inlined
def _vacate(residents: np.ndarray, places: Ints, place: int, count: int) -> None:
    item = residents[place]["item"]
    residents[place] = residents[count - 1]
    places[residents[place]["item"]] = place + 1
    places[item] = 0


@kernel
def _serve(shelf: Shelf, chunk: Chunk, kinds: Ints, outcome: Outcome) -> None:
    residents, places, totals, ages, worth, capacity, max_age = shelf
    count, held, hand, row = int(totals[_COUNT]), totals[_HELD], int(totals[_HAND]), totals[_ROW]
    for i in range(len(kinds)):
        row += 1
        now, item = chunk.time[i], chunk.item[i]
        op = chunk.op[i] if len(chunk.op) else GET
        prefetch(places, chunk.item[min(i + 2 * LOOK_AHEAD, len(kinds) - 1)])
        prefetch(residents, places[chunk.item[min(i + LOOK_AHEAD, len(kinds) - 1)]] - 1)
        size = float(chunk.size[i]) if len(chunk.size) else 1.0
        place, fetched, hit = places[item] - 1, now, False
        if place >= 0:
            hit = is_fresh(now - residents[place]["fetched"], max_age, now, True)
            fetched = residents[place]["fetched"] if hit and op != SET else now
            held -= residents[place]["size"]
            _vacate(residents, places, place, count)
            count -= 1

        own_worth = worth[kinds[i], 0] / max(size, 1.0)
        storing = op != DELETE and size <= capacity
        while storing and held + size > capacity:
            victim, least = -1, own_worth
            for _ in range(min(CANDIDATES, count)):
                hand = hand + 1 if hand + 1 < count else 0
                other = residents[hand]
                while row >= other["until"]:
                    other["bin"] += 1
                    other["until"] = other["row"] + ages[other["bin"]]
                    other["worth"] = worth[other["kind"], other["bin"]] / max(other["size"], 1.0)
                value = other["worth"] if now - other["fetched"] <= max_age else 0.0
                if value < least:
                    victim, least = hand, value
            storing = victim >= 0
            if storing:
                held -= residents[victim]["size"]
                _vacate(residents, places, victim, count)
                count -= 1

        if storing:
            own = residents[count]
            own["item"], own["kind"], own["size"], own["fetched"] = item, kinds[i], size, fetched
            own["row"], own["bin"], own["until"], own["worth"] = row, 0, row + ages[0], own_worth
            count += 1
            places[item] = count
            held += size
        outcome.hit[i], outcome.held[i] = hit, held
    totals[_COUNT], totals[_HELD], totals[_HAND], totals[_ROW] = count, held, hand, row


POLICY = Policy(FittedTtlCapped, plan_kinds=(BUDGETED,))
