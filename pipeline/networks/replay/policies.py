"""The network's policies by name."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.base.errors import InputError, unknown_name
from pipeline.base.fields import Fields
from pipeline.networks.network import Flows
from pipeline.networks.planning import planned_arrays
from pipeline.networks.replay import evicting
from pipeline.networks.replay.evicting import EvictingCaches
from pipeline.networks.replay.online import make_tuner
from pipeline.networks.replay.timed import TimedCaches
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.plans.plan import Plan
from pipeline.simulation.jobs import parse_policy

PARAMETERS = {
    "mcdp": [],
    "mcd": [],
    "online-mcdp": ["memory", "patience"],
    "online-mcd": ["memory", "patience"],
    "lru": ["copy"],
    "lfu": ["copy"],
    "fifo": ["copy"],
    "k-lru": ["k"],
    "k-lru-big": ["k"],
}


@dataclass(frozen=True)
class NetworkPolicy:
    name: str
    label: str
    parameters: Fields

    @classmethod
    def parse(cls, text: str) -> NetworkPolicy:
        name, parameters = parse_policy(text)
        if name not in PARAMETERS:
            raise unknown_name("network policy", name, PARAMETERS)
        label = ":".join([name, *(f"{key}={value}" for key, value in parameters.items())])
        return cls(name, label, Fields(parameters, f"policy {label}").allow_only(PARAMETERS[name]))

    def build(
        self, scenario: Scenario, flows: Flows, plan: Plan | None, hard_limit: bool, seed: int
    ) -> TimedCaches | EvictingCaches:
        if plan:
            return TimedCaches(flows, self.name, *planned_arrays(plan, scenario, flows), hard_limit)
        if self.name.startswith("online-"):
            if scenario.utility.beta == 0:
                raise InputError(
                    f"policy {self.name} needs a curved utility. Use log, log1p or a beta above 0."
                )
            policy = self.name.removeprefix("online-")
            tuner, volume = make_tuner(scenario, flows, policy, self.parameters, hard_limit)
            return TimedCaches(flows, policy, np.zeros_like(volume), volume, hard_limit, tuner)
        if self.name in evicting.ORDERS:
            copying = evicting.COPYING.index(self.parameters.choice("copy", evicting.COPYING, "everywhere"))
            return EvictingCaches(flows, evicting.ORDERS.index(self.name), copying, 0, seed)
        copying = evicting.BIG_CACHE if self.name == "k-lru-big" else evicting.EVERYWHERE
        return EvictingCaches(
            flows, evicting.LRU, copying, self.parameters.integer("k", 3, least=1, most=16) - 1, seed
        )
