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

EFFORT = 600_000  # rounds times hit probabilities, for each stage
MOST_ROUNDS = 16
TOLERANCE = 1e-7


def solve_shared(flows: Flows, objective: Objective, policy: str) -> tuple[Floats, float]:
    """Feasible hit probabilities, and a bound on the optimum."""
    relaxed: list[Solution] = []

    def relax(usage: Floats) -> Floats:
        latest = interior_point.solve(flows, objective, policy, usage, flows.network.capacity, TOLERANCE)
        relaxed[:] = [min([*relaxed, latest], key=lambda solution: solution.bound)]
        return latest.held

    _apportion(flows, relax)
    climbs = [
        _climb(flows, objective, policy, start) for start in _starts(flows, objective, policy, relaxed[0])
    ]
    held, prices = max(climbs, key=lambda climb: objective.value(climb[0]))
    found = [relaxed[0].bound]
    if _is_small(flows):
        for at in (prices, relaxed[0].prices):
            surplus = bounds.shared_surplus(flows, objective, at.cache, at.flow).sum()
            found.append(surplus + at.flow_total + objective.constant)
    return held, min(found)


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
    free = np.zeros_like(objective.gain)
    tried = [bounds.shared_surplus(flows, objective, prices * factor, free) for factor in (0.7, 1, 1.4)]
    return min(bound, np.min(tried, axis=0).sum() + objective.constant)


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
    return int(np.clip(EFFORT // flows.used.sum(), 3, MOST_ROUNDS))


def _is_small(flows: Flows) -> bool:
    return flows.used.sum() <= EFFORT // 4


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
        usage = flows.size[:, None] * np.maximum(flows.absent_for_others(held), 1e-9)
        room = np.maximum(capacity - flows.occupancy(held), 1e-9 * capacity) + flows.by_cache(usage * held)
        linear = interior_point.solve(flows, objective, policy, usage, room, TOLERANCE)
        for step in (1, 0.5, 0.2, 0.05):
            tried = within_capacity(flows, policy, held + step * (linear.held - held))
            if (gain := objective.value(tried) - value) > 0:
                held, value = tried, value + gain
                break
        if gain <= TOLERANCE * abs(value):
            break
    return held, linear.prices
