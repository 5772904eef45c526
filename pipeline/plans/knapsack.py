"""One option for each row, within a capacity: exact where the search is small, and bounded otherwise.

At the market price, each option loses something against its row's best. A solution falls short of the
Lagrangian bound by exactly its losses plus the memory it leaves unused, so only options that lose less than
the best shortfall so far are worth trying. Those are combined row by row, keeping the states
that are neither dominated nor hopeless.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.pricing import bracket

MAX_SEARCHED_ROWS = 300
MAX_STATES = 6_000_000  # over the whole search
_ROUNDING = 1e-12
_SURCHARGES = np.concatenate([-np.geomspace(1, 1e-6, 60), [0], np.geomspace(1e-6, 1e3, 90)])  # on the price


@dataclass(frozen=True)
class Packing:
    """No solution is worth more than `gap` above this one. `price` is the value of a unit of memory."""

    options: Ints
    gap: float
    price: float


def options_at(values: Floats, costs: Floats, price: float) -> Ints:
    with np.errstate(over="ignore"):
        return np.argmax(values - price * costs, axis=1)


def taken(table: Floats, options: Ints) -> Floats:
    return table[np.arange(len(options)), options]


def price_range(values: Floats, costs: Floats, capacity: float) -> tuple[float, float]:
    """The prices just below and just above the one that fills the capacity."""
    cheap, dear = bracket(
        lambda level: taken(costs, options_at(values, costs, math.exp(level))).sum(), capacity
    )
    return math.exp(cheap), math.exp(dear)


def switch_while_room(options: Ints, wanted: Ints, costs: Floats, capacity: float) -> Ints:
    """Give rows their `wanted` option, in order, for as long as the capacity lasts."""
    spent = taken(costs, options)
    fits = np.cumsum(taken(costs, wanted) - spent) <= capacity - spent.sum()
    return np.where(fits, wanted, options)


def pack(values: Floats, costs: Floats, capacity: float) -> Packing:
    """Maximise the sum of values. The cheapest options of finite value must fit; ties go to the first."""
    cheap, price = price_range(values, costs, capacity)
    options = options_at(values, costs, price)
    if cheap == price:
        return Packing(options, 0.0, price)
    options = switch_while_room(options, options_at(values, costs, cheap), costs, capacity)
    extra = costs - taken(costs, options)[:, None]
    with np.errstate(over="ignore"):
        losses = np.maximum((taken(values, options)[:, None] - values) / price + extra, 0.0)
    room = max(capacity - taken(costs, options).sum(), 0.0)
    search = _Search(losses, extra, options, room, capacity * _ROUNDING)
    # A narrow first pass finds a good solution, which spares the second most of its work.
    search.run(MAX_STATES // 50)
    gap = search.run(MAX_STATES)
    return Packing(search.best, gap * price, price)


class _Search:
    """All amounts are in units of memory. `extra` is what each option spends over its row's `start`."""

    def __init__(self, losses: Floats, extra: Floats, start: Ints, room: float, rounding: float) -> None:
        self.losses, self.extra, self.start, self.room, self.rounding = losses, extra, start, room, rounding
        self.best, self.shortfall = start, room

    def run(self, states: int) -> float:
        """Improve `best`, and return how far it may still fall short of the optimum."""
        rows, unexplored = self._rows_to_search()
        worth_trying = self.losses[rows] < self.shortfall
        worth_trying[np.arange(len(rows)), self.start[rows]] = True
        width = max(1, states // max(worth_trying.sum(), 1))
        later_losses = self._later_losses(rows, worth_trying)

        over, lost = np.array([-self.room]), np.zeros(1)
        history: list[tuple[Ints, Ints]] = []
        for depth, row in enumerate(rows):
            tried = np.flatnonzero(worth_trying[depth])
            over = (over[:, None] + self.extra[row, tried]).ravel()
            lost = (lost[:, None] + self.losses[row, tried]).ravel()
            shortfalls = np.where(over <= self.rounding, lost - over, np.inf)
            if shortfalls.min() < self.shortfall:
                parent, place = divmod(int(shortfalls.argmin()), len(tried))
                self.shortfall, self.best = (
                    shortfalls.min(),
                    self._traced(rows, history, parent, tried[place]),
                )
            bounds = lost + _least_to_settle(over, later_losses[depth])
            kept = _undominated(over, lost, bounds < self.shortfall - self.rounding)
            kept = kept[np.argsort(bounds[kept] + _ROUNDING * abs(over[kept]), kind="stable")]
            unexplored = min(unexplored, bounds[kept[width:]].min(initial=np.inf))
            kept = kept[:width]
            if not len(kept):
                break
            history.append((kept // len(tried), tried[kept % len(tried)]))
            over, lost = over[kept], lost[kept]
        return float(self.shortfall - unexplored) if self.shortfall - unexplored > self.rounding else 0.0

    def _rows_to_search(self) -> tuple[Ints, float]:
        """The rows that move memory at the least loss per unit, and the least loss among those left out."""
        rows, options = np.nonzero((self.losses < self.shortfall) & (self.extra != 0))
        losses = self.losses[rows, options]
        by_merit = rows[np.argsort(losses / abs(self.extra[rows, options]), kind="stable")]
        searched = by_merit[np.sort(np.unique(by_merit, return_index=True)[1])[:MAX_SEARCHED_ROWS]]
        return searched, losses[~np.isin(rows, searched)].min(initial=np.inf)

    def _later_losses(self, rows: Ints, worth_trying: np.ndarray) -> Floats:
        """[rows, surcharges]: the least that all later rows lose, with memory dearer by each surcharge."""
        losses, extra = np.where(worth_trying, self.losses[rows], np.inf), self.extra[rows]
        least = np.column_stack([(losses + surcharge * extra).min(axis=1) for surcharge in _SURCHARGES])
        return np.cumsum(np.vstack([least[1:], np.zeros(len(_SURCHARGES))])[::-1], axis=0)[::-1]

    def _traced(self, rows: Ints, history: list[tuple[Ints, Ints]], state: int, option: int) -> Ints:
        options = self.start.copy()
        options[rows[len(history)]] = option
        for depth in reversed(range(len(history))):
            parents, chosen = history[depth]
            options[rows[depth]], state = chosen[state], parents[state]
        return options


def _least_to_settle(over: Floats, later_losses: Floats) -> Floats:
    """What it must cost to shed an overspend, or to use or waste what is left. Any surcharge bounds it."""
    turns = np.maximum.accumulate(-np.diff(later_losses) / np.diff(_SURCHARGES))
    best = np.searchsorted(turns, over)
    return later_losses[best] + _SURCHARGES[best] * over


def _undominated(spent: Floats, lost: Floats, hopeful: np.ndarray) -> Ints:
    """The hopeful states that gain more than every cheaper one."""
    states = np.flatnonzero(hopeful)
    states = states[np.argsort(spent[states], kind="stable")]
    gain = spent[states] - lost[states]
    return states[gain > np.maximum.accumulate(np.append(-np.inf, gain))[:-1]]
