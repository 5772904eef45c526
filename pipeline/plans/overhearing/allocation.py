"""Sharing each cache among its items, by a price for memory.

At a given price every row picks its own best timers. The price is bisected down to two neighbouring
floats, and rows that change their mind between the two take what memory is left, in order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.overhearing.audience import Audience
from pipeline.plans.overhearing.timers import Timers

_HIGHEST_PRICE = np.finfo(np.float64).max
_NEGLIGIBLE = 1e-11  # as a share of a row's occupancy or of a capacity


class Choice(NamedTuple):
    keep_for: Floats
    deaf_for: Floats
    occupancy: Floats


# Given rows, and the hits that a second in the cache must earn for each, their best timers.
Frontier = Callable[[Ints, Floats], Choice]


def allocate(audience: Audience, frontier: Frontier, capacities: Floats) -> Timers:
    """The mixtures that earn the most hits within the mean occupancy that `capacities` gives each cache."""
    rows = np.arange(len(audience.cache))
    cheap, dear = (
        _choose(audience, frontier, rows, p) for p in _bracket_prices(audience, frontier, capacities)
    )
    footprint = audience.footprint
    left = capacities - np.bincount(audience.cache, footprint * dear.occupancy, audience.caches)
    left[left < _NEGLIGIBLE * capacities] = 0
    step = cheap.occupancy - dear.occupancy
    wanted = footprint * np.where(step > _NEGLIGIBLE * cheap.occupancy, step, 0)
    granted = _fill_in_order(wanted, audience.cache, left)
    return Timers(
        np.column_stack([granted, 1 - granted]),
        np.column_stack([cheap.keep_for, dear.keep_for]),
        np.column_stack([cheap.deaf_for, dear.deaf_for]),
    )


@np.errstate(over="ignore")
def _choose(audience: Audience, frontier: Frontier, rows: Ints, prices: Floats) -> Choice:
    return frontier(rows, prices[audience.cache[rows]] * audience.size[rows])


def _bracket_prices(audience: Audience, frontier: Frontier, capacities: Floats) -> tuple[Floats, Floats]:
    """Floats are ordered like their bits, so bisecting the bits covers every scale in 63 steps."""
    low = np.zeros(audience.caches, np.int64)
    high = np.full(audience.caches, _HIGHEST_PRICE).view(np.int64)
    rows, footprint, left = np.arange(len(audience.cache)), audience.footprint, capacities.copy()

    def memory_at(prices: Ints) -> Floats:
        return footprint[rows] * _choose(audience, frontier, rows, prices.view(np.float64)).occupancy

    most, least = memory_at(low), memory_at(high)
    while (high - low > 1).any():
        middle = low + (high - low) // 2
        memory, cache = memory_at(middle), audience.cache[rows]
        over = np.bincount(cache, memory, audience.caches) > left
        low, high = np.where(over, middle, low), np.where(over, high, middle)
        most, least = np.where(over[cache], memory, most), np.where(over[cache], least, memory)
        undecided = most != least
        left -= np.bincount(cache, np.where(undecided, 0, least), audience.caches)
        rows, most, least = rows[undecided], most[undecided], least[undecided]
    return low.view(np.float64), high.view(np.float64)


def _fill_in_order(wanted: Floats, cache: Ints, left: Floats) -> Floats:
    """The share of its want that each row gets, when earlier rows of a cache are served first."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(cache[rows], kind="stable")]
    before = np.cumsum(wanted[rows]) - wanted[rows]
    before -= before[np.searchsorted(cache[rows], cache[rows])]
    granted = np.zeros(len(wanted))
    granted[rows] = np.clip((left[cache[rows]] - before) / wanted[rows], 0, 1)
    return np.where(
        np.minimum(granted, 1 - granted) * wanted < _NEGLIGIBLE * left[cache], granted.round(), granted
    )
