"""Timers from a fitted hazard model, at a price of memory that is steered to a mean occupancy."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch
from pipeline.plans.fitted.ledger import advance
from pipeline.plans.fitted.lifetimes import COPY, NO_TIMER, Ladder, budgeted_lifetime, release
from pipeline.plans.fitted.program import BUDGETED, read_ladder, read_steering
from pipeline.plans.fitted.steering import Steering, steer
from pipeline.simulation.policy import Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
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
        self.steering, ledger = read_steering(setup.plan, setup.capacity)
        self.ledger, self.copies = np.array(ledger), np.zeros(setup.trace.items * COPY)

    def lifetimes(self, chunk: Chunk) -> Floats:
        kinds = self.classes.of(chunk)
        return _lifetimes(
            self.ladder, self.steering, self.ledger, self.copies, in_unit(chunk, self.in_bytes), kinds
        )

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        serve_timers(self.table, in_unit(chunk, self.in_bytes), self.lifetimes(chunk), outcome)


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


POLICY = Policy(FittedTtl, plan_kinds=(BUDGETED,))
