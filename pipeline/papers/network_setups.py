"""What the studies of cache networks share: the papers' scenarios, and charts of prediction beside replay.

The "edge paper" is Panigrahy, Li, Zafari, Towsley and Yu, "A TTL-based Approach for Content Placement in
Edge Networks". The "sensor paper" is their earlier "Optimizing Timer-based Policies for General Cache
Networks".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.networks.planning import make_plan, planned_arrays, predict
from pipeline.networks.replay.driver import Replayed
from pipeline.networks.replay.policies import NetworkPolicy
from pipeline.networks.replay.runs import replay_policy
from pipeline.networks.replay.workload import Workload
from pipeline.networks.scenarios.scenario import Scenario, read_scenario
from pipeline.papers.findings import Claim
from pipeline.plans.plan import Plan
from pipeline.reporting.network_charts import network_chart

EDGE_PAPER = {"utility": "log1p", "discount": 0.1, "capacity": 10}
SENSOR_PAPER = {"utility": "log", "discount": 0.6, "capacity": 30}
LEAF_SKEWS = {"1": 0.2, "2": 0.4, "3": 0.6, "4": 0.8}


@dataclass(frozen=True)
class Size:
    """The parameters that every network study takes."""

    items: int
    requests: int
    seed: int

    @classmethod
    def read(cls, parameters: Fields, *others: str, items: int = 100, requests: int = 2_000_000) -> "Size":
        parameters.allow_only(["items", "requests", "seed", *others])
        return cls(
            parameters.integer("items", items, least=10, most=10_000),
            parameters.integer("requests", requests, least=10_000, most=10**9),
            parameters.integer("seed", 0, most=2**32 - 1),
        )

    def scenario(self, topology: Any, *settings: dict[str, Any], zipf: float = 0.8, **more: Any) -> Scenario:
        merged = {"topology": topology, "demand": {"items": self.items, "zipf": zipf}}
        for each in (*settings, more):
            merged |= each
        return read_scenario(merged | {"requests": self.requests, "seed": self.seed})


def numbers(parameters: Fields, name: str, usual: list[float], **limits: Any) -> list[float]:
    listed = parameters.sequence(name, usual)
    if len(listed) < 2:
        raise parameters.error(name, "must list at least two numbers.")
    return sorted(Fields({name: each}, parameters.place(name)).number(name, **limits) for each in listed)


def replay(scenario: Scenario, policy: str, plan: Plan | None = None) -> Replayed:
    return replay_policy(Workload.of(scenario), NetworkPolicy.parse(policy), plan)


@dataclass(frozen=True)
class Checked:
    """A plan, the hit probabilities that it predicts, and its replay."""

    scenario: Scenario
    plan: Plan
    predicted: Floats
    replayed: Replayed

    @classmethod
    def of(cls, scenario: Scenario, policy: str = "mcdp") -> "Checked":
        plan = make_plan(scenario, policy)
        predicted = predict(scenario, policy, *planned_arrays(plan, scenario, scenario.flows)).held
        return cls(scenario, plan, predicted, replay(scenario, policy, plan))

    def hit_chart(self, name: str, title: str, path: int = -1) -> Chart:
        flows, routes = self.scenario.flows, self.scenario.network.routes
        own, measured = flows.path == path % len(routes), self.replayed.whole.performance().held
        rank, series = np.arange(1, own.sum() + 1), []
        for level, cache in enumerate(routes[path].caches):
            series += [
                Series(f"cache {cache}, predicted", rank, self.predicted[own, level], "line", cache),
                Series(f"cache {cache}, replayed", rank, measured[own, level], "points", cache),
            ]
        return Chart(name, title, "item, by popularity", "hit probability", series)

    def density_chart(self, name: str, title: str) -> Chart:
        """Of the caches on the last path."""
        network = self.scenario.network
        levels, shares = self.replayed.whole.distribution()
        series = []
        for cache in network.routes[-1].caches:
            level, share = (table[network.names.index(cache)] for table in (levels, shares))
            series.append(
                Series(f"cache {cache}", level[share > 0], share[share > 0] / level[1], "marked", cache)
            )
        return Chart(name, title, "occupancy (items)", "probability density", series)

    def drawing(self, name: str, title: str) -> Chart:
        network, ratios = self.scenario.network, self.replayed.whole.performance().by_cache()["hit_ratio"]
        nodes = [
            {"node": node, "hit_ratio": ratio} for node, ratio in zip(network.names, ratios, strict=True)
        ]
        return network_chart(network.paths, nodes, title, name)

    def agreement(self, where: str) -> Claim:
        error = np.abs(self.replayed.whole.performance().held - self.predicted)[
            self.scenario.flows.used
        ].mean()
        return Claim(
            f"{where}: the timers give the hit probabilities that were optimised.",
            f"Replay and prediction differ by {error:.4f} on average.",
            bool(error < 0.02),
        )

    def concentration(self, where: str) -> Claim:
        capacity = self.scenario.network.capacity
        levels, shares = self.replayed.whole.distribution()
        miss = np.abs(self.replayed.whole.mean_occupancy / capacity - 1).max()
        peak = (self.replayed.whole.peak_occupancy / capacity).max()
        near = (shares * (np.abs(levels / capacity[:, None] - 1) <= 0.5)).sum(axis=1).min()
        return Claim(
            f"{where}: each cache's occupancy stays close to its capacity.",
            f"The means are within {miss:.1%} of capacity, and each cache is within half of it "
            f"{near:.0%} of the time. The highest peak is {peak:.1f} times capacity.",
            bool(miss < 0.05 and near > 0.9),
        )


def relative_utilities(scenarios: list[Scenario]) -> dict[str, Floats]:
    """The bound and the K-LRU baselines (K = 3), as multiples of MCDP's utility."""
    rows = []
    for scenario in scenarios:
        plan = make_plan(scenario, "mcdp")
        others = [replay(scenario, policy).whole.figures()["objective"] for policy in ("k-lru", "k-lru-big")]
        rows.append(np.array([plan.settings["bound"], plan.objective, *others]) / plan.objective)
    return dict(
        zip(("upper bound", "MCDP", "K-LRU", "K-LRU, one big cache"), np.transpose(rows), strict=True)
    )


def relative_chart(name: str, title: str, x_label: str, x: list[float], relative: dict[str, Floats]) -> Chart:
    series = [Series(label, x, values) for label, values in relative.items()]
    return Chart(name, title, x_label, "utility, as a multiple of MCDP's", series)


def gap(plan: Plan) -> float:
    """To the papers' upper bound, as a share of it."""
    return (plan.settings["bound"] - plan.objective) / abs(plan.settings["bound"])


def listed(values: Any, form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)
