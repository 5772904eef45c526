"""The (tau, omega) policy of Quan, Eryilmaz and Shroff, in every user's cache.

A request keeps the item for tau (0 does not store it; a gap of exactly tau is a hit). From omega on, the
cache stores the item when it is next broadcast. A broadcast visits only the pairs that are listening.

Under a hard limit a full cache refuses whatever comes, overheard or requested. A refused listener waits in
its user's chain, off the air, until that cache has let something go.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import kernel
from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.base.steps import prefetch, step
from pipeline.plans.overhearing.timers import Timers
from pipeline.simulation.policy import Outcome, Policy, Setup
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
    pop,
    report,
    set_stored,
    set_timer,
    unlink,
)
from pipeline.simulation.users.user_caches import UserCaches
from pipeline.traces.chunk import DELETE, GET, ROUNDING, SET, Chunk

_NEVER_STORED = (0.0, 0.0, np.inf)  # the probability, tau and omega of a pair that the plan does not know
_LOOK_AHEAD = 8
_COLD_SHARE = 0.02


class Overhearing(UserCaches):
    pair_fields: ClassVar[Mapping[str, str]] = {"listens_from": "f8", "plan_row": "i8"}

    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        self.plan = setup.plan
        self.planned = PlannedPairs(self.plan, setup.trace)
        hard_limit = setup.parameters.flag("hard_limit", bool(self.plan.settings.get("hard_limit")))
        if hard_limit and setup.capacity is None:
            raise InputError("hard_limit needs a capacity, and the plan has none. Optimize with --capacity.")
        super().__init__(setup, self.planned.broadcasts, setup.capacity if hard_limit else None)
        probability, self.keep_for, self.deaf_for = (
            np.pad(values, ((0, 1), (0, 0)), constant_values=padding)
            for values, padding in zip(Timers.of_plan(self.plan), _NEVER_STORED, strict=True)
        )
        self.thresholds = np.cumsum(probability, axis=1)[:, :-1].T.copy()
        # Spawned, so that the draws are not those of a trace generated from the same seed.
        self.random = np.random.default_rng(self.state.seed).spawn(1)[0]

    def introduce(self, newcomers: np.ndarray) -> None:
        newcomers["plan_row"] = rows = self.planned.rows(newcomers["user"], newcomers["item"])
        newcomers["broadcast_rate"] = self.planned.broadcast_rates[rows]

    def serve_pairs(self, chunk: Chunk, pairs: Ints, outcome: Outcome) -> None:
        rows, draws = self.state.pairs["plan_row"][pairs], self.random.random(len(pairs))
        choices = sum(draws >= threshold[rows] for threshold in self.thresholds)
        _serve(self.state, chunk, pairs, self.keep_for[rows, choices], self.deaf_for[rows, choices], outcome)

    def summary(self) -> Mapping[str, Any]:
        summary = super().summary()
        cold_share = self.first_requests / (self.position - self.warmup)
        if cold_share > _COLD_SHARE and not self.plan.source:
            log.info(
                "%.0f%% of the requests are a user's first for their item, and miss. The prediction is for "
                "the steady state: give --warmup, or a longer trace.",
                100 * cold_share,
            )
        if summary["refused"]:
            log.info("The prediction leaves out what full caches refuse under the hard limit.")
        return summary


@step
def _listen_from(state: State, pair: Index, time: float) -> None:
    if state.event_driven:
        set_timer(state, pair, time)
    else:
        await_broadcast(state, pair, time)


@step
def _offer(state: State, pair: Index, time: float) -> None:
    entry = state.pairs[pair]
    if fits(state, entry):
        set_stored(state, entry, True, time)
        state.users[entry["user"]]["overheard"] += 1
    else:
        link(state, chain_of(state, entry["user"]), pair)
        state.users[entry["user"]]["refused"] += 1


@step
def _recall_refused(state: State, user: Index, time: float) -> None:
    while state.heads[chain_of(state, user)] != NO_PAIR:
        _listen_from(state, pop(state, chain_of(state, user)), time)


@step
def _run_timers(state: State, now: float) -> None:
    """A timer ends tau if the item is stored. If not, it ends omega or, when time-driven, is a broadcast."""
    while has_timer_due(state, now):
        pair, time = first_timer(state)
        entry = state.pairs[pair]
        if entry["stored"]:
            set_stored(state, entry, False, time)
            _listen_from(state, pair, max(entry["listens_from"], time))
            _recall_refused(state, entry["user"], time)
            continue
        set_timer(state, pair, np.inf)
        if state.event_driven:
            link(state, listeners_of(entry["item"]), pair)
        else:
            _offer(state, pair, time)


@step
def _broadcast(state: State, item: Index, now: float) -> None:
    while state.heads[listeners_of(item)] != NO_PAIR:
        _offer(state, pop(state, listeners_of(item)), now)


@step
def _just_after(time: float) -> float:
    return np.nextafter(time + abs(time) * ROUNDING, np.inf)


@kernel
def _serve(
    state: State, chunk: Chunk, pairs: Ints, keep_for: Floats, deaf_for: Floats, outcome: Outcome
) -> None:
    for row in range(len(pairs)):
        upcoming = pairs[min(row + _LOOK_AHEAD, len(pairs) - 1)]
        prefetch(state.pairs, upcoming)
        prefetch(state.timers.slots, upcoming)
        now, pair, op = chunk.time[row], pairs[row], chunk.op[row] if len(chunk.op) else GET
        _run_timers(state, now)
        entry = state.pairs[pair]
        user, hit = entry["user"], entry["stored"]
        held_before = state.users[user]["held"]
        unlink(state, pair)
        if hit:
            set_stored(state, entry, False, now)
        elif op < SET:
            _broadcast(state, entry["item"], now)

        entry["size"] = chunk.size[row] if len(chunk.size) else 1
        entry["listens_from"] = np.inf if op == DELETE else now + deaf_for[row]
        if op != DELETE and keep_for[row] > 0 and fits(state, entry):
            set_stored(state, entry, True, now)
            set_timer(state, pair, _just_after(now + keep_for[row]))
        else:
            _listen_from(state, pair, entry["listens_from"])
        if state.users[user]["held"] < held_before:
            _recall_refused(state, user, now)
        report(state, outcome, row, user, op, hit, now)


def _running(*plan_kinds: str, is_bound: bool = False) -> Policy:
    parameters = {"hard_limit": "whether a cache that is really full refuses items (as the plan says)"}
    return Policy(Overhearing, parameters, False, plan_kinds, is_bound=is_bound, is_random=True)


POLICY = _running("overhearing")
OVERHEARING_ONLY = _running("overhearing-only")
CACHING_ONLY = _running("caching-only")
BOUND = _running("overhearing-bound", is_bound=True)
