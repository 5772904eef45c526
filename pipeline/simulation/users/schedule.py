"""Poisson broadcast times that can be looked up without drawing the ones in between.

An item's schedule is a function of the seed, the item and the rate. So every user and every policy meets
the same broadcasts, and those that nobody listens to cost nothing.
"""

import math

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.compiled import inlined, kernel

_CEASELESS = 2.0**50  # from this many broadcasts on, the clock cannot tell one from the next
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _scramble(state: np.uint64, salt: Index) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood)."""
    state = state + (np.uint64(salt) + np.uint64(1)) * _STRIDE
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def next_broadcast(seed: int, item: Index, rate: float, after: float) -> float:
    """Time is cut into slots of one mean gap. Gaps have no memory, so each slot can start afresh."""
    if rate <= 0 or after == math.inf:
        return math.inf
    if not abs(after * rate) < _CEASELESS:
        return after
    # With the rate in the stream, users who get an item at different rates get independent schedules.
    stream = _scramble(_scramble(np.float64(rate).view(np.uint64), seed), item)
    slot = math.floor(after * rate)
    while True:
        state, offset = _scramble(stream, slot), 0.0
        while offset < 1:
            state = _scramble(state, 0)
            offset -= math.log(1 - (state >> np.uint64(11)) / 2.0**53)
            if offset < 1 and (slot + offset) / rate > after:
                return (slot + offset) / rate
        slot += 1
