"""A network's figures from where its requests are answered, alike for a prediction and a replay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows
from pipeline.networks.objective import Objective
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.networks.sensors import unit_costs


@dataclass(frozen=True)
class Performance:
    """`answered` is [flows, 1 + levels]: each flow's share for the origin, then for each level.

    `moves` is per second. A utility that is infinitely bad at zero sees at least `least_held`.
    """

    scenario: Scenario
    flows: Flows
    answered: Floats
    volume: Floats
    moves: float
    least_held: Floats | float = 0.0

    @property
    def held(self) -> Floats:
        return self.answered[:, 1:]

    def utilities(self) -> Floats:
        utility = self.scenario.utility
        held = np.maximum(self.held, self.least_held) if utility.needs_every_level else self.held
        return Objective.of_utility(self.flows, utility).utilities(held * self.volume)

    def overall(self) -> dict[str, Any]:
        flows = self.flows
        traffic = self.answered * flows.rate[:, None]
        total, sizes = traffic.sum(), flows.item_size[flows.item]
        utility, costs = self.utilities()[flows.rate > 0].sum(), self._costs(traffic)
        sized = (sizes != 1).any() or flows.network.in_bytes
        figures = {
            "objective": utility - sum(costs.values()),
            "hit_ratio": traffic[:, 1:].sum() / total,
            "byte_hit_ratio": 1 - traffic[:, 0] @ sizes / (flows.rate @ sizes) if sized else None,
            "utility": utility,
            "cost": sum(costs.values()),
            **costs,
            "origin_load": traffic[:, 0].sum(),
            "hops": (traffic * flows.hops).sum() / total,
            "latency": (traffic * flows.network.latency[flows.path]).sum() / total,
            "moves": self.moves,
        }
        return {name: None if value is None else float(value) for name, value in figures.items()}

    def by_cache(self) -> dict[str, Floats]:
        """`hit_ratio` is of the requests that reach the cache, and `share` of all requests."""
        traffic = self.answered * self.flows.rate[:, None]
        hits = self.flows.by_cache(traffic[:, 1:])
        reaching = self.flows.by_cache(np.cumsum(traffic, axis=1)[:, 1:])
        with np.errstate(invalid="ignore"):
            return {"hit_ratio": hits / reaching, "share": hits / traffic.sum()}

    def _costs(self, traffic: Floats) -> dict[str, float]:
        costs = self.scenario.costs
        if self.scenario.sensors:
            search, fetch = (traffic[:, 1:] * cost for cost in unit_costs(self.flows, costs))
            return {"search_cost": search.sum(), "fetch_cost": (fetch * self.volume).sum(), "move_cost": 0.0}
        hops = (traffic * self.flows.hops).sum()
        return {
            "search_cost": costs.search * hops,
            "fetch_cost": costs.fetch * hops,
            "move_cost": costs.move * self.moves,
        }
