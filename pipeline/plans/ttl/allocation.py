"""Sharing a capacity among rows: bisect its price, then spend what is left at the margin."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.demand.models import Demand
from pipeline.plans.ttl.hulls import Hulls

CLOSE_ENOUGH = 1e-5  # of the bound
_BRANCHING_WORK = 20_000  # rows times branches
_MOST_BRANCHES = 64
_TOP_UP_ROWS = 200


@dataclass(frozen=True)
class Allocation:
    """`price` is in hits for each second that a unit is held. No timers beat `bound` hits a second."""

    timers: Floats
    hits: float
    price: float
    bound: float


class Allocator:
    def __init__(self, demand: Demand, hulls: Hulls, sizes: Floats, capacity: float) -> None:
        self.demand, self.hulls, self.sizes, self.capacity = demand, hulls, sizes, capacity
        self.rates = demand.column("rate")
        self.weights = self.rates * sizes

    def occupancy(self, vertices: Ints) -> float:
        return float((self.weights * self.hulls.held[vertices]).sum())

    def solve(self) -> Allocation:
        """The row at the margin may be worth nothing until well past it, as with a rising hazard. Where
        that costs hits, the rest is solved again with that row held to each side of its step."""
        branches = [(self.hulls.first, self.hulls.last)]
        found: list[Allocation] = []
        while branches and len(found) < np.clip(_BRANCHING_WORK // len(self.rates), 3, _MOST_BRANCHES):
            first, last = branches.pop(0)
            if found and self.occupancy(first) > self.capacity:
                continue
            allocation, row, vertex = self._at_one_price(first, last)
            found.append(allocation)
            if allocation.bound * (1 - CLOSE_ENOUGH) > max(each.hits for each in found):
                forced, barred = first.copy(), last.copy()
                forced[row], barred[row] = vertex + 1, vertex
                branches += [(forced, last), (first, barred)]
        best = max(found, key=lambda each: each.hits)
        return Allocation(best.timers, best.hits, found[0].price, max(found[0].bound, best.hits))

    def _at_one_price(self, first: Ints, last: Ints) -> tuple[Allocation, int, int]:
        """Also gives the row whose next step did not fit, and its vertex."""
        hulls = self.hulls
        if self.occupancy(last) <= self.capacity:
            hits = float((self.rates * hulls.hits[last]).sum())
            return Allocation(hulls.age[last], hits, 0.0, hits), 0, 0
        price, frugal, lavish = self._bisect(first, last)
        left = self.capacity - self.occupancy(frugal)
        bound = float((self.rates * hulls.hits[frugal]).sum()) + price * left
        wanted = (self.weights * (hulls.held[lavish] - hulls.held[frugal])).cumsum()
        margin = min(int(np.searchsorted(wanted, left, side="right")), np.flatnonzero(lavish > frugal)[-1])
        chosen = np.concatenate([lavish[:margin], frugal[margin:]])
        timers, gain = self._top_up(chosen, margin)
        hits = float((self.rates * hulls.hits[chosen]).sum()) + gain
        return Allocation(timers, hits, price, bound), margin, int(chosen[margin])

    def _bisect(self, first: Ints, last: Ints) -> tuple[float, Ints, Ints]:
        """The price at which the capacity is crossed, and the choices just within it and just beyond."""
        cheap, dear = -300.0, 300.0  # logarithms of the price
        frugal, lavish, rows = first.copy(), last.copy(), np.arange(len(first))
        spent = self.occupancy(frugal)
        while dear - cheap > 1e-11:
            middle = (cheap + dear) / 2
            chosen = choose(self.hulls.slope, frugal[rows], lavish[rows], self.sizes[rows], np.exp(middle))
            extra = (self.weights[rows] * (self.hulls.held[chosen] - self.hulls.held[frugal[rows]])).sum()
            if spent + extra <= self.capacity:
                dear, frugal[rows], spent = middle, chosen, spent + extra
            else:
                cheap, lavish[rows] = middle, chosen
            rows = rows[frugal[rows] < lavish[rows]]
        return float(np.exp(dear)), frugal, lavish

    def _top_up(self, chosen: Ints, margin: int) -> tuple[Floats, float]:
        """Give what is left of the capacity to the one row that gains most by a longer timer."""
        timers, left = self.hulls.age[chosen], max(self.capacity - self.occupancy(chosen), 0.0)
        open_rows = np.flatnonzero((chosen < self.hulls.last) & (self.weights > 0))
        rows = np.union1d(open_rows[np.argsort(-self.rates[open_rows])[:_TOP_UP_ROWS]], [margin])
        allowed = self.hulls.held[chosen[rows]] + left / np.maximum(self.weights[rows], 1e-200)
        longer = self._age_held_for(rows, allowed, timers[rows])
        gains = self.rates[rows] * (
            1 - self.demand.survival(longer[:, None], rows)[:, 0] - self.hulls.hits[chosen[rows]]
        )
        if gains.max() <= 1e-9 * self.rates[rows[gains.argmax()]]:
            return timers, 0.0
        timers[rows[gains.argmax()]] = longer[gains.argmax()]
        return timers, float(gains.max())

    def _age_held_for(self, rows: Ints, allowed: Floats, shortest: Floats) -> Floats:
        longest = self.hulls.age[self.hulls.last[rows]]
        low, high = np.log(np.maximum(shortest, 1e-100)), np.log(np.clip(longest, 1e-100, 1e100))
        for _ in range(50):
            middle = (low + high) / 2
            fits = self.demand.held(np.exp(middle)[:, None], rows)[:, 0] <= allowed
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        ages = np.where(low > np.log(1e-99), np.clip(np.exp(low), shortest, longest), shortest)
        return np.where(self.hulls.held[self.hulls.last[rows]] <= allowed, longest, ages)


@kernel
def choose(slope: Floats, first: Ints, last: Ints, sizes: Floats, price: float) -> Ints:
    """For each row, the furthest vertex whose step earns more than its memory costs."""
    chosen = np.empty_like(first)
    for row in range(len(first)):
        low, high = first[row], last[row]
        while low < high:
            middle = (low + high + 1) // 2
            if slope[middle] > price * sizes[row]:
                low = middle
            else:
                high = middle - 1
        chosen[row] = low
    return chosen
