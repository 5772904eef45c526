"""One option for each row, within a budget: exact where the search is small, and bounded otherwise.

At the market price, each option loses something against its row's best. A solution falls short of the
Lagrangian bound by exactly its losses plus the memory it leaves unused, so only options that lose less than
the best shortfall so far are worth trying. Those are combined row by row, keeping the undominated states.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.soft.pricing import bracket

MAX_SEARCHED_ROWS = 200
MAX_STATES = 6_000_000  # over the whole search
_ROUNDING = 1e-12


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
    """The prices just below and just above the one that fills the budget."""
    cheap, dear = bracket(
        lambda level: taken(costs, options_at(values, costs, math.exp(level))).sum(), capacity
    )
    return math.exp(cheap), math.exp(dear)


def switch_while_room(options: Ints, wanted: Ints, costs: Floats, capacity: float) -> Ints:
    """Give rows their `wanted` option, in order, for as long as the budget lasts."""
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
    with np.errstate(over="ignore"):
        losses = (taken(values, options)[:, None] - values) / price
    extra = costs - taken(costs, options)[:, None]
    room = max(capacity - taken(costs, options).sum(), 0.0)
    gap = _search(np.maximum(losses + extra, 0.0), extra, options, room, capacity * _ROUNDING)
    return Packing(options, gap * price, price)


def _search(losses: Floats, extra: Floats, options: Ints, room: float, rounding: float) -> float:
    """Improve `options` in place, and return the memory by which they may still fall short of the best."""
    worth_trying = (losses < room) & (extra != 0)
    least_loss = np.where(worth_trying, losses, np.inf).min(axis=1)
    rows = np.argsort(least_loss, kind="stable")[: np.isfinite(least_loss).sum()]
    unexplored = least_loss[rows[MAX_SEARCHED_ROWS:]].min(initial=np.inf)
    worth_trying[np.arange(len(options)), options] = True
    freed = np.where(worth_trying[rows], -extra[rows], 0).max(axis=1)
    freed_later = freed.sum() - np.cumsum(freed)
    rows = rows[:MAX_SEARCHED_ROWS]
    width = max(1, MAX_STATES // max(worth_trying[rows].sum(), 1))

    shortfall, best = room, None
    spent, lost = np.zeros(1), np.zeros(1)
    history: list[tuple[Ints, Ints]] = []
    for depth, row in enumerate(rows):
        tried = np.flatnonzero(worth_trying[row] & (losses[row] < shortfall))
        if shortfall <= rounding or not len(spent) or not len(tried):
            break
        spent, lost = (
            (spent[:, None] + extra[row, tried]).ravel(),
            (lost[:, None] + losses[row, tried]).ravel(),
        )
        shortfalls = np.where(spent <= room + rounding, lost + room - spent, np.inf)
        if shortfalls.min() < shortfall:
            shortfall, best = shortfalls.min(), (depth, *divmod(int(shortfalls.argmin()), len(tried)), tried)
        if depth + 1 < len(rows) or math.isfinite(unexplored):
            kept = _undominated(
                spent, lost, (lost < shortfall) & (spent - freed_later[depth] <= room + rounding)
            )
            kept = kept[np.argsort(lost[kept] + _ROUNDING * abs(spent[kept] - room), kind="stable")]
            unexplored = min(unexplored, lost[kept[width:]].min(initial=np.inf))
            kept = kept[:width]
            history.append((kept // len(tried), tried[kept % len(tried)]))
            spent, lost = spent[kept], lost[kept]

    if best:
        depth, state, place, tried = best
        options[rows[depth]] = tried[place]
        for row, (parents, chosen) in reversed(list(zip(rows[:depth], history, strict=False))):
            options[row], state = chosen[state], parents[state]
    return float(shortfall - unexplored) if shortfall - unexplored > rounding else 0.0


def _undominated(spent: Floats, lost: Floats, hopeful: np.ndarray) -> Ints:
    """The hopeful states that gain more than every cheaper one."""
    states = np.flatnonzero(hopeful)
    states = states[np.argsort(spent[states], kind="stable")]
    gain = spent[states] - lost[states]
    return states[gain > np.maximum.accumulate(np.append(-np.inf, gain))[:-1]]
