"""Scenarios for the tests, and the convex problem as cvxpy states it."""

from pathlib import Path

import cvxpy as cp
import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples" / "networks"
UTILITIES = ["log", "log1p", "linear", {"beta": 0.5}, {"beta": 2}, {"beta": 1, "weight": "equal"}]


def zipf_network(topology="line", capacity=30, items=100, **settings):
    return {"topology": topology, "capacity": capacity, "demand": {"items": items, "zipf": 0.8}} | settings


def random_scenario(seed, shared=False, items=8, **settings):
    """Paths of unequal lengths that cross the same caches in any order; odd seeds count bytes."""
    random = np.random.default_rng(seed)
    caches, paths = list("abcde"), []
    for path in range(random.integers(2 if shared else 1, 5)):
        keys = [f"{'' if shared else path}-{item}" for item in range(random.integers(2, items + 1))]
        rates = dict(zip(keys, random.lognormal(0, 1.2, len(keys)).tolist(), strict=True))
        paths.append({"caches": random.permutation(caches)[: random.integers(1, 5)].tolist(), "rates": rates})
    scenario = {
        "paths": paths,
        "discount": random.uniform(0.2, 1),
        "utility": UTILITIES[seed // 2 % len(UTILITIES)],
    }
    if seed % 2:
        sizes = {key: int(random.integers(1, 12)) for path in paths for key in path["rates"]}
        return (
            scenario
            | {"caches": {c: f"{random.integers(6, 30)}B" for c in caches}, "sizes": sizes}
            | settings
        )
    return scenario | {"caches": {cache: int(random.integers(1, 5)) for cache in caches}} | settings


def conic_optimum(scenario, policy):
    """The optimum for distinct items, written straight from the papers. No policy gives their upper bound."""
    utility, costs, flows = scenario.utility, scenario.costs, scenario.flows
    total, limits, load = 0, [], [0] * len(flows.network.names)
    for path in np.unique(flows.path):
        rate, size = flows.rate[flows.path == path], flows.size[flows.path == path]
        caches = [cache for cache in flows.network.caches[path] if cache >= 0]
        length = len(caches)
        held = cp.Variable((len(rate), length), nonneg=True)
        missed = 1 - cp.sum(held, axis=1)
        limits.append(missed >= 0 if policy else held <= 1)
        hops = (length + 1) * missed + held @ np.arange(length, 0, -1)
        moves = 1 - held[:, -1] if policy == "mcd" else missed + 2 * (1 - missed - held[:, -1])
        total -= rate @ ((costs.search + costs.fetch) * hops + costs.move * moves)
        for level, cache in enumerate(caches):
            share = held[:, level]
            if utility.of_hit_rate:
                worth = cp.log1p(cp.multiply(rate, share))
            else:
                worth = (
                    cp.log(share) if utility.beta == 1 else share ** (1 - utility.beta) / (1 - utility.beta)
                )
            weight = rate if utility.by_rate else np.ones(len(rate))
            total += utility.scale * utility.discount ** (length - 1 - level) * weight @ worth
            load[cache] += size @ share
            if policy == "mcd" and level < length - 1:
                limits.append(share <= (held[:, level - 1] if level else missed))
    limits += [
        used <= most
        for used, most in zip(load, flows.network.capacity, strict=True)
        if isinstance(used, cp.Expression)
    ]
    return cp.Problem(cp.Maximize(total), limits).solve(solver=cp.CLARABEL)


def conic_sensor_optimum(scenario, policy):
    """The optimum with compression, and its hit probabilities by path. No policy gives the upper bound."""
    utility, costs, flows, sensors = scenario.utility, scenario.costs, scenario.flows, scenario.sensors
    total, limits, load, chances = 0, [], {}, {}
    for path in np.unique(flows.path):
        rate, size = flows.rate[flows.path == path], flows.size[flows.path == path]
        caches = [cache for cache in flows.network.caches[path] if cache >= 0]
        length, beta = len(caches), utility.beta
        log_held, log_ratio = (cp.Variable((len(rate), length), nonpos=True) for _ in range(2))
        log_volume = cp.cumsum(log_ratio, axis=1)
        held = chances[path] = cp.exp(log_held)
        limits.append(sensors.energy_per_unit * cp.sum(size @ cp.exp(log_volume)) <= sensors.energy[path])
        if sensors.least_volume:
            limits.append(log_volume >= np.log(sensors.least_volume))
        if policy:
            missed_at_least = held[:, 0] if policy == "mcd" and length > 1 else 0
            limits.append(cp.sum(held, axis=1) + missed_at_least <= 1)
        for level, cache in enumerate(caches):
            log_served = log_held[:, level] + log_volume[:, level]
            value = log_served if beta == 1 else cp.exp((1 - beta) * log_served) / (1 - beta)
            total += utility.discount ** (length - 1 - level) * rate @ value
            total -= rate @ (costs.search * (length - level) * held[:, level])
            total -= rate @ (costs.fetch * (length + 1) * cp.exp(log_served))
            load[cache] = load.get(cache, 0) + size @ cp.exp(log_served)
            if policy == "mcd" and 0 < level < length - 1:
                limits.append(log_held[:, level] <= log_held[:, level - 1])
    limits += [used <= flows.network.capacity[cache] for cache, used in load.items()]
    optimum = cp.Problem(cp.Maximize(total), limits).solve(solver=cp.CLARABEL, max_step_fraction=0.9)
    return optimum, {path: held.value for path, held in chances.items()}
