"""What a placement is worth: discounted utility, less the costs of searching, fetching and moving."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.chains import moves_per_request
from pipeline.networks.network import Flows


@dataclass(frozen=True)
class Utility:
    """β-fair in the hit probability h, or log(1 + λh) when `of_hit_rate`. `discount` is the papers' ψ.

    An item's weight is `scale` times its rate λ, or `scale` alone when not `by_rate`.
    """

    beta: float = 1.0
    of_hit_rate: bool = False
    discount: float = 1.0
    by_rate: bool = True
    scale: float = 1.0

    @property
    def needs_every_level(self) -> bool:
        """Whether a hit probability of zero is infinitely bad."""
        return self.beta >= 1 and not self.of_hit_rate

    def discounts(self, flows: Flows) -> Floats:
        return self.scale * flows.used * self.discount ** np.maximum(flows.hops[:, 1:] - 1.0, 0)

    def weights(self, flows: Flows) -> Floats:
        return self.discounts(flows) * (flows.rate[:, None] if self.by_rate else 1)


@dataclass(frozen=True)
class Costs:
    """The price of each hop of a search, of each hop of a fetch, and of each move of a copy."""

    search: float = 0.0
    fetch: float = 0.0
    move: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.search or self.fetch or self.move)


@dataclass(frozen=True)
class Objective:
    """Σ weight·u(h) + gain·h, plus a constant, where u′(h) = (h + shift)^-β. Arrays share h's shape."""

    weight: Floats
    shift: Floats
    beta: float
    gain: Floats
    constant: float = 0.0

    @classmethod
    def of_utility(cls, flows: Flows, utility: Utility) -> Objective:
        weight = utility.weights(flows)
        shift = np.zeros_like(weight)
        if utility.of_hit_rate:
            shift += 1 / np.maximum(flows.rate[:, None], 1e-300)
        return cls(weight, shift, utility.beta, np.zeros_like(weight))

    @classmethod
    def of(cls, flows: Flows, utility: Utility, costs: Costs, policy: str) -> Objective:
        worth = cls.of_utility(flows, utility)
        moves = moves_per_request(policy, flows.length, flows.cache.shape[1])
        cost = flows.rate[:, None] * ((costs.search + costs.fetch) * flows.hops + costs.move * moves)
        saving = (cost[:, :1] - cost[:, 1:]) * flows.used
        return cls(worth.weight, worth.shift, worth.beta, saving, -float(cost[:, 0].sum()))

    def utilities(self, held: Floats) -> Floats:
        held = np.where(self.weight > 0, held, 1)
        with np.errstate(divide="ignore", over="ignore"):
            if self.shift.any():
                return self.weight * np.log1p(held / self.shift)
            if self.beta == 1:
                return self.weight * np.log(held)
            return self.weight * held ** (1 - self.beta) / (1 - self.beta)

    def value(self, held: Floats) -> float:
        return float(self.utilities(held).sum() + (self.gain * held).sum()) + self.constant

    def marginal_utilities(self, held: Floats) -> Floats:
        return self.weight / (held + self.shift if self.beta == 1 else (held + self.shift) ** self.beta)

    def best_at(self, price: Floats) -> Floats:
        """The h in [0, 1] that earns most at these prices, each entry on its own."""
        net = price - self.gain
        if self.beta == 0:
            return (self.weight > net).astype(float)
        with np.errstate(over="ignore"):
            wanted = (self.weight / np.maximum(net, 1e-300)) ** (1 / self.beta) - self.shift
        return np.where(net > 0, np.clip(wanted, 0, 1), 1)

    def surplus_at(self, price: Floats) -> float:
        """The most that can be earned at these prices: the Lagrangian dual, less what the limits fetch."""
        best = self.best_at(price)
        return self.value(best) - float((price * best).sum())
