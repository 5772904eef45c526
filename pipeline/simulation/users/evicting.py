"""LRU or LFU in every user's cache, with or without broadcasts.

A cache that listens stores every broadcast of an item that it has evicted, as it would after a miss, but
does not count it as a request. Sizes, sets and deletes are treated as in the single caches.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.compiled import kernel
from pipeline.base.errors import InputError
from pipeline.base.steps import prefetch, step
from pipeline.simulation.policy import Outcome, Setup
from pipeline.simulation.users import skew_heaps
from pipeline.simulation.users.pair_index import NO_PAIR
from pipeline.simulation.users.planned_pairs import PlannedPairs
from pipeline.simulation.users.state import (
    State,
    await_broadcast,
    chain_of,
    first_timer,
    fits,
    has_timer_due,
    link,
    listeners_of,
    report,
    set_stored,
    set_timer,
    unlink,
)
from pipeline.simulation.users.user_caches import BROADCASTS, UserCaches
from pipeline.traces.chunk import DELETE, GET, SET, Chunk

PARAMETERS = {
    "broadcasts": "none (the default), event-driven or time-driven: what the caches overhear",
    "broadcast_rate": "time-driven broadcasts of each item a second",
}
LISTENED_PLANS = ("overhearing", "overhearing-only")
MAX_RECEPTIONS = 1e10
_CLOCK_MARGIN = 1e-5  # of the last time stamp: keeps broadcasts further apart than the clock's resolution
_LOOK_AHEAD = 8


class Order(NamedTuple):
    """The next victim is the head of the user's chain: a ring for LRU, and the root of a heap for LFU."""

    by_frequency: bool
    keeps_history: bool
    uses: Ints  # one counter, which stamps each use


class EvictingCaches(UserCaches):
    pair_fields: ClassVar[Mapping[str, str]] = skew_heaps.FIELDS

    def __init__(self, setup: Setup, by_frequency: bool) -> None:
        given = setup.parameters
        self.planned = PlannedPairs(setup.plan, setup.trace) if setup.plan else None
        broadcasts = given.choice(
            "broadcasts", BROADCASTS, "time-driven" if "broadcast_rate" in given else "none"
        )
        if broadcasts != "time-driven" and "broadcast_rate" in given:
            raise given.error("broadcast_rate", "is for time-driven broadcasts. Leave it out.")
        self.rate = given.number("broadcast_rate", least=0) if broadcasts == "time-driven" else 0.0
        super().__init__(setup, self.planned.broadcasts if self.planned else broadcasts, setup.capacity)
        self.order = Order(by_frequency, given.flag("history", True), np.zeros(1, np.int64))
        self.receptions = 0.0

    def introduce(self, newcomers: np.ndarray) -> None:
        rates = newcomers["broadcast_rate"]
        if self.planned:
            rates[:] = self.planned.broadcast_rates[self.planned.rows(newcomers["user"], newcomers["item"])]
        else:
            rates[:] = self.rate
        self.receptions += float(rates.sum()) * (self.trace.duration + _CLOCK_MARGIN * abs(self.trace.end))
        if not self.receptions <= MAX_RECEPTIONS:
            raise InputError(
                f"broadcast_rate is too high: caches that store every broadcast would meet over "
                f"{MAX_RECEPTIONS:,.0f} of them in {self.trace.name}. Lower it."
            )

    def serve_pairs(self, chunk: Chunk, pairs: Ints, outcome: Outcome) -> None:
        _serve(self.state, self.order, chunk, pairs, outcome)

    def summary(self) -> Mapping[str, object]:
        # A plan lends its broadcasts; its prediction is for its own timers.
        return {**super().summary(), "predicted_hit_ratio": None, "predicted_occupancy": None}


@step
def _enqueue(state: State, order: Order, pair: Index) -> None:
    chain = chain_of(state, state.pairs[pair]["user"])
    if order.by_frequency:
        order.uses[0] += 1
        state.pairs[pair]["used"] = order.uses[0]
        state.heads[chain] = skew_heaps.with_pair(state.pairs, np.int64(state.heads[chain]), pair)
    else:
        link(state, chain, pair)


@step
def _dequeue(state: State, order: Order, pair: Index) -> None:
    if order.by_frequency:
        chain = chain_of(state, state.pairs[pair]["user"])
        state.heads[chain] = skew_heaps.without_pair(state.pairs, np.int64(state.heads[chain]), pair)
    else:
        unlink(state, pair)


@step
def _drop(state: State, order: Order, pair: Index, time: float) -> None:
    _dequeue(state, order, pair)
    set_stored(state, state.pairs[pair], False, time)
    state.pairs[pair]["count"] *= order.keeps_history


@step
def _store(state: State, order: Order, pair: Index, time: float) -> None:
    entry = state.pairs[pair]
    while not fits(state, entry):
        victim = np.int64(state.heads[chain_of(state, entry["user"])])
        _drop(state, order, victim, time)
        if state.event_driven:
            link(state, listeners_of(state.pairs[victim]["item"]), victim)
        elif state.pairs[victim]["broadcast_rate"] > 0:
            await_broadcast(state, victim, time)
    set_stored(state, entry, True, time)
    _enqueue(state, order, pair)


@step
def _stop_listening(state: State, pair: Index) -> None:
    unlink(state, pair)
    set_timer(state, pair, np.inf)


@step
def _overhear(state: State, order: Order, pair: Index, time: float) -> None:
    _stop_listening(state, pair)
    _store(state, order, pair, time)
    state.users[state.pairs[pair]["user"]]["overheard"] += 1


@kernel
def _serve(state: State, order: Order, chunk: Chunk, pairs: Ints, outcome: Outcome) -> None:
    for row in range(len(pairs)):
        prefetch(state.pairs, pairs[min(row + _LOOK_AHEAD, len(pairs) - 1)])
        now, pair, op = chunk.time[row], pairs[row], chunk.op[row] if len(chunk.op) else GET
        while has_timer_due(state, now):
            listener, time = first_timer(state)
            _overhear(state, order, listener, time)
        entry, size = state.pairs[pair], chunk.size[row] if len(chunk.size) else 1
        hit = entry["stored"]
        if not hit:
            _stop_listening(state, pair)
            while op < SET and state.heads[listeners_of(entry["item"])] != NO_PAIR:
                _overhear(state, order, np.int64(state.heads[listeners_of(entry["item"])]), now)
        elif op == DELETE or (op == SET and size != entry["size"]):
            _drop(state, order, pair, now)

        if entry["stored"]:
            _dequeue(state, order, pair)
            entry["count"] += 1
            _enqueue(state, order, pair)
        elif op != DELETE:
            entry["count"] = entry["count"] * order.keeps_history + 1
            entry["size"] = size
            if size <= state.limit:
                _store(state, order, pair, now)
        report(state, outcome, row, entry["user"], op, hit, now)
