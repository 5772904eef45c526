"""d-TTL and f-TTL (Basu, Sundarrajan, Ghaderi, Shakkottai and Sitaraman, 2018): timers that seek a hit ratio.

d-TTL has one timer, θ, which each miss lengthens and each hit shortens. f-TTL gives θ only to an item that
was asked for within θ before. Any other gets a share of it, which is steered to a mean occupancy. Steps are
constant, as traffic that drifts needs, where the paper's proofs let them shrink.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import kernel
from pipeline.base.steps import step
from pipeline.simulation.policy import Policy, Setup
from pipeline.simulation.timers.timer_table import NOT_STORED, TimerCache, is_fresh
from pipeline.traces.chunk import DELETE, GET, SET, Chunk

PARAMETERS = {
    "target": "the hit ratio to reach, such as 0.6",
    "step": "how far a request moves the timer, such as 10ms (the mean time between requests so far)",
    "longest": "the longest timer, such as 1h (no limit)",
}
SHARE_STEP = 0.001
NEAR = 0.1  # ε: this close to the longest timer, filtering gives way to the hit ratio

_SINCE, _STORED_FOR, _REMEMBERED_FOR, _SIZE = range(4)
_TIMER, _SHARE, _ROWS = range(3)


class _Aims(NamedTuple):
    hit_ratio: float
    occupancy: float  # 0 for d-TTL
    step: float  # 0 for the mean time between requests
    longest: float
    start: float


class AdaptiveTtl(TimerCache):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.trace.items)
        given = setup.parameters
        self.aims = _Aims(
            float(given.number("target", above=0, most=1)),
            float(setup.capacity or 0),
            float(given.duration("step", 0.0)),
            float(given.duration("longest", np.inf)),
            float(setup.trace.start),
        )
        if np.isinf(self.aims.step):
            raise given.error("step", "must be finite, such as 10ms.")
        self.copies = np.tile([0, NOT_STORED, NOT_STORED, 0], (setup.trace.items, 1))
        self.totals = np.array([0.0, 0.0 if setup.capacity else 1.0, 0.0])

    def lifetimes(self, chunk: Chunk) -> Floats:
        return _lifetimes(self.aims, self.copies, self.totals, chunk)


@step
def _unfiltered(nearness: float) -> float:
    """Rises smoothly from 0 to 1 as the timer nears the longest."""
    past, short = max(nearness - 1 + 1.5 * NEAR, 0.0) ** 4, max(1 - 0.5 * NEAR - nearness, 0.0) ** 4
    return past / (past + short)


@kernel
def _lifetimes(aims: _Aims, copies: Floats, totals: Floats, chunk: Chunk) -> Floats:
    lifetimes = np.empty(len(chunk.item))
    timer, share, rows = totals[_TIMER], totals[_SHARE], totals[_ROWS]
    for i in range(len(lifetimes)):
        copy, now, op = copies[chunk.item[i]], chunk.time[i], chunk.op[i] if len(chunk.op) else GET
        size, age = float(chunk.size[i]) if len(chunk.size) else 1.0, now - copy[_SINCE]
        hit = copy[_STORED_FOR] >= 0 and is_fresh(age, copy[_STORED_FOR], now, True)
        remembered = copy[_REMEMBERED_FOR] >= 0 and is_fresh(age, copy[_REMEMBERED_FOR], now, True)
        rows += 1
        spacing = (now - aims.start) / rows
        if op < SET:
            timer = min(max(timer + (aims.step or spacing) * (aims.hit_ratio - hit), 0.0), aims.longest)
        shallow = share + (1 - share) * _unfiltered(timer / aims.longest if timer else 0.0)
        lifetime = 0.0 if op == DELETE else timer if remembered else timer * shallow
        if aims.occupancy and spacing:
            # By Little's law, the occupancy is the memory and time that a request adds, over the spacing.
            added = size * lifetime - (copy[_SIZE] * (copy[_STORED_FOR] - age) if hit else 0.0)
            share = min(max(share + SHARE_STEP * (1 - added / (aims.occupancy * spacing)), 0.0), 1.0)
        lifetimes[i] = lifetime if lifetime > 0 else NOT_STORED
        copy[_SINCE], copy[_STORED_FOR], copy[_SIZE] = now, lifetimes[i], size
        copy[_REMEMBERED_FOR] = NOT_STORED if op == DELETE else timer
    totals[_TIMER], totals[_SHARE], totals[_ROWS] = timer, share, rows
    return lifetimes


DYNAMIC = Policy(AdaptiveTtl, PARAMETERS, needs_capacity=False)
FILTERING = Policy(AdaptiveTtl, PARAMETERS)
