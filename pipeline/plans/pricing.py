"""Finding the price of memory at which the items' own choices just fill the capacity."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

EXTREME = 600.0  # the exponential of a larger level leaves no room for arithmetic


def bracket(cost_at: Callable[[float], float], capacity: float) -> tuple[float, float]:
    """Two close levels, such as log prices: the cheap one overspends, and the dear one does not.

    `cost_at` must not rise with the level, and may jump. It is only ever asked about levels between the
    two found so far. The levels are equal if the capacity is met exactly, or never reached.
    """
    cheap, dear = -math.inf, math.inf
    known: dict[float, float] = {}

    def excess(level: float) -> float:
        nonlocal cheap, dear
        if level not in known:
            known[level] = math.log(max(cost_at(level) / capacity, 1e-9))
            cheap, dear = (level, dear) if known[level] > 0 else (cheap, level)
        return known[level]

    level, stride = 0.0, 2.0 if excess(0.0) > 0 else -2.0
    while math.isinf(dear - cheap):
        if abs(level) == EXTREME:
            return level, level
        level, stride = max(-EXTREME, min(level + stride, EXTREME)), 2 * stride
        excess(level)
    brentq(excess, cheap, dear, xtol=1e-13, maxiter=300, disp=False)
    return (dear, dear) if known[dear] == 0 else (cheap, dear)


def blend(cheap_cost: float, dear_cost: float, capacity: float) -> float:
    """The weight of the cheap side in the mixture of the two that costs `capacity`."""
    if cheap_cost <= max(dear_cost, capacity):
        return 0.0
    return max(0.0, (capacity - dear_cost) / (cheap_cost - dear_cost))
