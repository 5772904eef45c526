"""Timers from a fitted hazard model, at a price of memory that is steered to a mean occupancy."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch
from pipeline.hazard.account import advance
from pipeline.hazard.lifetimes import COPY, NO_TIMER, LifetimeChoices, budgeted_lifetime, release
from pipeline.hazard.memory_value import lifetime_steps
from pipeline.hazard.refitting import Arrivals, SeenGaps
from pipeline.hazard.steering import Steering, steer
from pipeline.hazard.stored import BUDGETED, read_life_table, read_lifetime_choices, read_steering
from pipeline.simulation.policy import Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.simulation.timers.fitted_ttl_periods import PARAMETERS, cut_at_refits, read_period
from pipeline.simulation.timers.timer_table import TimerCache, serve_timers
from pipeline.traces.chunk import DELETE, GET, SET, Chunk, make_chunk

LOOK_AHEAD = 12
_NO_SIZES = make_chunk().size


def in_unit(chunk: Chunk, in_bytes: bool) -> Chunk:
    """The model may have asked for sizes although memory is counted in items."""
    return chunk if in_bytes else chunk._replace(size=_NO_SIZES)


class FittedTtl(TimerCache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None and setup.capacity is not None
        super().__init__(setup.trace.items)
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        self.choices = read_lifetime_choices(setup.plan)
        self.period, self.offered = read_period(setup.parameters), self.choices.lifetimes
        if self.period:
            ages, asked = read_life_table(setup.plan, in_requests=False)
            self.gaps, self.arrivals = SeenGaps(ages, asked, setup.trace.items), Arrivals()
            if np.array_equal(self.offered, ages):  # no ttl-choices, so longer timers may be learned
                self.offered = self.gaps.edges[self.gaps.edges <= self.choices.max_age]
        self.steering, account = read_steering(setup.plan, setup.capacity, self.offered[-1])
        self.account, self.copies = np.array(account), np.zeros(setup.trace.items * COPY)

    def lifetimes(self, chunk: Chunk) -> Floats:
        kinds, chunk = self.classes.of(chunk), in_unit(chunk, self.in_bytes)
        if not self.period:
            return self._decide(chunk, kinds)
        lifetimes = np.empty(len(kinds))
        for start, stop in cut_at_refits(self.gaps.rows, len(kinds), self.period):
            part = chunk.rows(start, stop)
            lifetimes[start:stop] = self._decide(part, kinds[start:stop])
            self._learn(part, kinds[start:stop])
        return lifetimes

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        serve_timers(self.table, in_unit(chunk, self.in_bytes), self.lifetimes(chunk), outcome)

    def _decide(self, chunk: Chunk, kinds: Ints) -> Floats:
        return _lifetimes(self.choices, self.steering, self.account, self.copies, chunk, kinds)

    def _learn(self, chunk: Chunk, kinds: Ints) -> None:
        self.gaps.add(chunk, kinds, np.array(chunk.time))
        self.arrivals.add(chunk, kinds)
        if self.gaps.rows % self.period == 0:
            steps = lifetime_steps(self.gaps.hazards(), self.offered, self.choices.max_age)
            curve = self.arrivals.price_curve(steps)
            self.choices = self.choices._replace(lifetimes=steps.lifetimes, table=steps.top_prices.ravel())
            self.steering = self.steering._replace(prices=curve.prices, occupancies=curve.occupancies)


@kernel
def _lifetimes(
    choices: LifetimeChoices, steering: Steering, account: Floats, copies: Floats, chunk: Chunk, kinds: Ints
) -> Floats:
    lifetimes, level = np.full(len(kinds), NO_TIMER), 0
    for i in range(len(kinds)):
        now, at = chunk.time[i], np.int64(chunk.item[i]) * COPY
        op = chunk.op[i] if len(chunk.op) else GET
        prefetch(copies, np.int64(chunk.item[min(i + LOOK_AHEAD, len(kinds) - 1)]) * COPY + 1)
        advance(account, now)
        level = steer(steering, account, level)
        if op == DELETE:
            release(account, copies, at)
        else:
            price, size = steering.prices[level], float(chunk.size[i]) if len(chunk.size) else 1.0
            lifetimes[i] = budgeted_lifetime(
                choices, account, copies, at, kinds[i], price, now, size, op == SET
            )
    return lifetimes


POLICY = Policy(FittedTtl, PARAMETERS, plan_kinds=(BUDGETED,))
