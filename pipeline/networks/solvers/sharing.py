"""Paths that share items: a cache holds one with probability 1 − Π(1 − h), which is not convex.

A local optimum is climbed to from several starts, and duality bounds how far the best can be from the
true optimum. The papers claim that there is no duality gap; there can be.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows
from pipeline.networks.objective import Objective
from pipeline.networks.solvers import bounds, interior_point, primal_dual
from pipeline.networks.solvers.interior_point import Prices, Solution

EFFORT = 600_000  # rounds times hit probabilities on three-cache paths, for each stage
MOST_ROUNDS = 16
TOLERANCE = 1e-7
CLOSE_ENOUGH = 1e-4  # of the bound, to try no other start
LEAST_USAGE = 1e-9


def solve_shared(flows: Flows, objective: Objective, policy: str) -> tuple[Floats, float]:
    """Feasible hit probabilities, and a bound on the optimum."""
    relaxed: list[Solution] = []

    def relax(usage: Floats) -> Floats:
        latest = interior_point.solve(flows, objective, policy, usage, flows.network.capacity, TOLERANCE)
        relaxed[:] = [min([*relaxed, latest], key=lambda solution: solution.bound)]
        return latest.held

    _apportion(flows, relax)
    best, best_value, prices = relaxed[0].held, -np.inf, relaxed[0].prices
    bound = min(relaxed[0].bound, _tightened(flows, objective, policy, prices, [1]))
    for start in _starts(flows, objective, policy, relaxed[0]):
        held, at = _climb(flows, objective, policy, start)
        if (value := objective.value(held)) >= best_value:
            best, best_value, prices = held, value, at
        if bound - best_value <= CLOSE_ENOUGH * abs(best_value):
            return best, bound
    return best, min(bound, _tightened(flows, objective, policy, prices, [1, 0.75, 0.5, 0.25]))


def _tightened(
    flows: Flows, objective: Objective, policy: str, prices: Prices, factors: list[float]
) -> float:
    """The bound with occupancy as it really is. Each item takes the best multiple of its flows' prices."""
    if not _is_small(flows):
        return np.inf
    # Under MCD an inner level is held no more often than any before it, nor than none is.
    inner = (policy == "mcd") & (flows.hops[:, 1:] > 1)
    ceiling = np.where(inner, 1 / (np.arange(inner.shape[1]) + 2), 1.0)
    by_item = [
        np.bincount(
            flows.copies.item,
            bounds.shared_surplus(flows, objective, prices.cache, factor * prices.flow, ceiling),
        )
        + np.bincount(flows.item, factor * prices.copy)
        for factor in factors
    ]
    return np.min(by_item, axis=0).sum() + prices.cache @ flows.network.capacity + objective.constant


def shared_upper_bound(flows: Flows, objective: Objective) -> float:
    """The papers' bound, without the limit of one copy on a path."""
    found: list[tuple[float, Floats]] = []

    def relax(usage: Floats) -> Floats:
        bound, held, prices = bounds.without_copy_limit(flows, objective, usage)
        found.append((bound, prices))
        return held

    _apportion(flows, relax)
    bound, prices = min(found, key=lambda entry: entry[0])
    if not _is_small(flows):
        return bound
    free, capacity = np.zeros_like(objective.gain), flows.network.capacity
    by_cache = [
        np.bincount(
            flows.copies.cache, bounds.shared_surplus(flows, objective, tried, free, free + 1), len(capacity)
        )
        + tried * capacity
        for tried in (0.7 * prices, prices, 1.4 * prices)
    ]
    return min(bound, np.min(by_cache, axis=0).sum() + objective.constant)


def within_capacity(flows: Flows, policy: str, held: Floats) -> Floats:
    """Scale down what each overfull cache holds until it fits."""
    capacity = flows.network.capacity
    fits = flows.occupancy(held) <= capacity
    if fits.all():
        return held
    factor, reach = fits.astype(float), 1.0
    for _ in range(28):
        reach /= 2
        tried = np.minimum(factor + reach, 1)
        factor = np.where(flows.occupancy(held * tried[flows.cache]) <= capacity, tried, factor)
    held = held * factor[flows.cache]
    if policy == "mcd":
        held = np.where(flows.hops[:, 1:] > 1, np.minimum.accumulate(held, axis=1), held)
    return held


def _rounds(flows: Flows) -> int:
    work = flows.used.size * (flows.used.shape[1] + 5) / 8  # a step is quadratic in the longest path
    return int(np.clip(EFFORT // work, 2, MOST_ROUNDS))


def _is_small(flows: Flows) -> bool:
    return flows.used.sum() <= EFFORT // 10


def _apportion(flows: Flows, relax: Callable[[Floats], Floats]) -> None:
    """Call `relax` with ever better ways to divide each copy's size among its paths.

    A copy is held at least as often as any one path holds it, so every division is a convex relaxation.
    The tightest charges the paths that hold it most.
    """
    of_flow = flows.copies.of_flow
    part = flows.used * (flows.rate[:, None] / flows.rate.max() + 1e-12)
    for done in range(_rounds(flows)):
        part = part / flows.by_copy(part)[of_flow]
        held = relax(part * flows.size[:, None])
        mean = flows.by_copy(part * held)[of_flow]
        excess = (held - mean) / (np.maximum(held, mean) + 1e-3) * flows.used
        if np.abs(excess).max() < 1e-3:
            return
        part = part * np.exp(excess / (1 + done / 2))


def _starts(flows: Flows, objective: Objective, policy: str, relaxed: Solution) -> Iterator[Floats]:
    yield relaxed.held
    own_copies = flows.used * flows.size[:, None]
    yield interior_point.solve(flows, objective, policy, own_copies, flows.network.capacity, TOLERANCE).held
    if objective.beta > 0 and _is_small(flows):
        yield deque(primal_dual.iterates(flows, objective, policy, 20 * _rounds(flows)), maxlen=1)[0]


def _climb(flows: Flows, objective: Objective, policy: str, start: Floats) -> tuple[Floats, Prices]:
    """Solve with occupancy linearised about the present point, step towards the answer, and repeat."""
    capacity = flows.network.capacity
    held = within_capacity(flows, policy, start)
    value = objective.value(held)
    for _ in range(_rounds(flows)):
        usage = flows.size[:, None] * np.maximum(flows.absent_for_others(held), LEAST_USAGE)
        room = np.maximum(capacity - flows.occupancy(held), LEAST_USAGE * capacity) + flows.by_cache(
            usage * held
        )
        linear = interior_point.solve(flows, objective, policy, usage, room, TOLERANCE)
        for step in (1, 0.5, 0.2, 0.05):
            tried = within_capacity(flows, policy, held + step * (linear.held - held))
            if (gain := objective.value(tried) - value) > 0:
                held, value = tried, value + gain
                break
        if gain <= TOLERANCE * abs(value):
            break
    return held, linear.prices
