"""Hit probabilities and compression chosen together. For β ≥ 1 this is convex in their logarithms."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import PipelineError
from pipeline.networks.network import Flows
from pipeline.networks.objective import Costs, Utility
from pipeline.networks.sensors import Sensors, unit_costs


def solve_sensors(
    flows: Flows, utility: Utility, costs: Costs, sensors: Sensors, policy: str | None
) -> tuple[Floats, Floats, float]:
    """Hit probabilities, volumes and the optimum. With no policy, the bound that allows many copies."""
    import cvxpy as cp

    used = flows.used
    flow, level = np.nonzero(used)
    log_held, log_volume = cp.Variable(len(flow)), cp.Variable(len(flow))
    log_served = log_held + log_volume
    held, served = cp.exp(log_held), cp.exp(log_served)
    weight, beta = utility.weights(flows)[used], utility.beta
    search, fetch = (flows.rate[flow] * cost[used] for cost in unit_costs(flows, costs))
    worth = weight @ (log_served if beta == 1 else cp.exp((1 - beta) * log_served) / (1 - beta))
    size, cache, path = flows.size[flow], flows.cache[used], flows.path[flow]
    capacity, later = flows.network.capacity, np.flatnonzero(level > 0)
    limits = [
        _sums(cache, size / capacity[cache]) @ served <= 1,
        _sums(path, size * sensors.energy_per_unit / sensors.energy[path]) @ cp.exp(log_volume) <= 1,
        log_volume <= 0,
        log_held <= 0,
        *_not_rising(log_volume, later),
    ]
    if sensors.least_volume:
        limits.append(log_volume >= np.log(sensors.least_volume))
    inner = level < flows.length[flow] - 1
    if policy:
        limits.append(_sums(flow, 1.0 + (policy == "mcd") * (level == 0) * inner) @ held <= 1)
    if policy == "mcd":
        limits += _not_rising(log_held, later[inner[later]])
    scale = weight.mean()
    optimum = _solved(cp.Problem(cp.Maximize((worth - search @ held - fetch @ served) / scale), limits))
    found, volume = np.zeros(used.shape), np.ones(used.shape)
    found[used], volume[used] = np.exp(log_held.value), np.exp(log_volume.value)
    return found, np.minimum.accumulate(np.minimum(volume, 1), axis=1), optimum * scale


def _sums(group: Ints, coefficient: Floats) -> sparse.csr_array:
    return sparse.csr_array((coefficient, (group, np.arange(len(group)))))


def _not_rising(variable: Any, entries: Ints) -> list[Any]:
    return [variable[entries] <= variable[entries - 1]] if len(entries) else []


def _solved(problem: Any) -> float:
    import cvxpy as cp

    for step in (0.99, 0.8, 0.5):  # shorter steps get past most of the places where exponential cones stall
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver=cp.CLARABEL, max_step_fraction=step, max_iter=500)
        except cp.SolverError:
            continue
        if problem.status == cp.OPTIMAL or (step == 0.5 and problem.status == cp.OPTIMAL_INACCURATE):
            return float(problem.value)
    raise PipelineError("The sensor network's problem did not converge. Try fewer items, or a smaller beta.")
