"""What every policy counts: who answered each request, the moves, and each cache's occupancy through time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.networks.network import Flows

USED, SINCE, BIN_WIDTH, AREA, PEAK, EVICTIONS, FIRST_BIN = range(7)
MOVES, HELD_FOR_OTHERS, CLOCK = range(3)
BINS = 150
BINNED_CAPACITIES = 2.5  # the last bin takes all that is above


class Tally(NamedTuple):
    """`answered` is [flows, 1 + levels], the origin first. `meters` has a row for each cache."""

    answered: Ints
    meters: Floats
    totals: Ints


def make_tally(flows: Flows, whole_items: bool) -> Tally:
    meters = np.zeros((len(flows.network.names), FIRST_BIN + BINS))
    width = flows.network.capacity * BINNED_CAPACITIES / BINS
    meters[:, BIN_WIDTH] = np.ceil(width) if whole_items else width
    return Tally(np.zeros(flows.hops.shape, np.int64), meters, np.zeros(CLOCK + 1, np.int64))


@inlined
def occupy(meters: Floats, cache: Index, now: float, change: float) -> None:
    """An occupancy that lasts no time, as when a copy is on its way through, counts for nothing."""
    row = np.uint64(cache)
    used, lasted = meters[row, USED], now - meters[row, SINCE]
    meters[row, AREA] += used * lasted
    meters[row, PEAK] = max(meters[row, PEAK], used if lasted > 0 else 0.0)
    meters[row, FIRST_BIN + int(min(used / meters[row, BIN_WIDTH], BINS - 1))] += lasted
    meters[row, USED], meters[row, SINCE] = used + change, now


@kernel
def bring_up_to(meters: Floats, now: float) -> None:
    for cache in range(len(meters)):
        occupy(meters, cache, now, 0.0)


@inlined
def note_overfull(overfull: Ints, waiting: int, cache: Index) -> int:
    """Add a cache to the stack of those that must evict, unless it is there, and give the stack's height."""
    for place in range(waiting):
        if overfull[place] == cache:
            return waiting
    overfull[waiting] = cache
    return waiting + 1
