"""Timers from a fitted hazard model, at a price of memory that is steered to a mean occupancy."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch
from pipeline.hazard.ledger import advance
from pipeline.hazard.lifetimes import COPY, NO_TIMER, Ladder, budgeted_lifetime, release
from pipeline.hazard.program import BUDGETED, read_ladder, read_life_table, read_steering
from pipeline.hazard.refitting import Arrivals, SeenGaps
from pipeline.hazard.steering import Steering, steer
from pipeline.hazard.worth import rungs_of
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
        self.ladder = read_ladder(setup.plan)
        self.period, self.offered = read_period(setup.parameters), self.ladder.lifetimes
        if self.period:
            ages, asked = read_life_table(setup.plan, in_requests=False)
            self.gaps, self.arrivals = SeenGaps(ages, asked, setup.trace.items), Arrivals()
            if np.array_equal(self.offered, ages):  # no ttl-choices, so longer timers may be learned
                self.offered = self.gaps.edges[self.gaps.edges <= self.ladder.max_age]
        self.steering, ledger = read_steering(setup.plan, setup.capacity, self.offered[-1])
        self.ledger, self.copies = np.array(ledger), np.zeros(setup.trace.items * COPY)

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
        return _lifetimes(self.ladder, self.steering, self.ledger, self.copies, chunk, kinds)

    def _learn(self, chunk: Chunk, kinds: Ints) -> None:
        self.gaps.add(chunk, kinds, np.array(chunk.time))
        self.arrivals.add(chunk, kinds)
        if self.gaps.rows % self.period == 0:
            rungs = rungs_of(self.gaps.hazards(), self.offered, self.ladder.max_age)
            curve = self.arrivals.price_curve(rungs)
            self.ladder = self.ladder._replace(lifetimes=rungs.lifetimes, table=rungs.worth.ravel())
            self.steering = self.steering._replace(prices=curve.prices, occupancies=curve.occupancies)


@kernel
def _lifetimes(
    ladder: Ladder, steering: Steering, ledger: Floats, copies: Floats, chunk: Chunk, kinds: Ints
) -> Floats:
    lifetimes, level = np.full(len(kinds), NO_TIMER), 0
    for i in range(len(kinds)):
        now, at = chunk.time[i], np.int64(chunk.item[i]) * COPY
        op = chunk.op[i] if len(chunk.op) else GET
        prefetch(copies, np.int64(chunk.item[min(i + LOOK_AHEAD, len(kinds) - 1)]) * COPY + 1)
        advance(ledger, now)
        level = steer(steering, ledger, level)
        if op == DELETE:
            release(ledger, copies, at)
        else:
            price, size = steering.prices[level], float(chunk.size[i]) if len(chunk.size) else 1.0
            lifetimes[i] = budgeted_lifetime(
                ladder, ledger, copies, at, kinds[i], price, now, size, op == SET
            )
    return lifetimes


POLICY = Policy(FittedTtl, PARAMETERS, plan_kinds=(BUDGETED,))
