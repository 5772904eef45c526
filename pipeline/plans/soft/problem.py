"""The problem that all three policies solve, and the form of their answers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.plans.soft.utility import FractionUtility

_LARGEST_LOG_WEIGHT = 200.0


@dataclass(frozen=True)
class Problem:
    """Arrays are [items, steps of age], and every item has some requests.

    `requests` is λF, the requests a second that arrive in each step, and `memory` is λ·size·A, the mean
    occupancy of holding the whole item through it. The sum of α-fair utilities is to be maximised.
    """

    requests: Floats
    memory: Floats
    capacity: float
    utility: FractionUtility
    alpha: float

    def utilities(self, fractions: Floats) -> Floats:
        return np.einsum("ik,ik->i", self.utility.of(fractions), self.requests)

    def occupancies(self, fractions: Floats) -> Floats:
        return np.einsum("ik,ik->i", fractions, self.memory)

    def objective(self, utilities: Floats) -> float:
        return float(utilities.min() if math.isinf(self.alpha) else fair_value(utilities, self.alpha).sum())

    def in_units_of(self, utility: float) -> "Problem":
        """The same problem with utilities near 1, so that a large α overflows nothing.

        An item that cannot come near `utility` is held whole in any case, so its weight may be limited.
        """
        most = self.requests.sum(axis=1, keepdims=True)
        unit = np.minimum(utility, most * math.exp(min(_LARGEST_LOG_WEIGHT / (self.alpha - 1), 300)))
        return replace(self, requests=self.requests / unit)


@dataclass(frozen=True)
class Solution:
    """The fraction of each item held in each step. No policy of its kind gains more than `gap` over it.

    `price` is what one more unit of memory would add to the objective, where that is defined.
    """

    fractions: Floats
    gap: float = 0.0
    price: float | None = None

    def from_units_of(self, utility: float, alpha: float) -> "Solution":
        with np.errstate(over="ignore"):
            factor = float(np.float64(utility) ** (1 - alpha))
        return Solution(self.fractions, self.gap and self.gap * factor, self.price and self.price * factor)


def fair_value(utilities: Floats, alpha: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.log(utilities) if alpha == 1 else utilities ** (1 - alpha) / (1 - alpha)


def running_totals(table: Floats) -> Floats:
    """Column j is the sum of the first j steps, from none to all."""
    totals = np.zeros((len(table), table.shape[1] + 1))
    np.cumsum(table, axis=1, out=totals[:, 1:])
    return totals


def flat_profiles(lengths: np.ndarray, fractions: Floats, steps: int) -> Floats:
    """Each item's fraction for its first `lengths` steps, and nothing after."""
    return np.where(np.arange(steps) < lengths[:, None], fractions[:, None], 0.0)
