"""The best placement for a scenario, by the solver that suits it."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.objective import Objective
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.networks.solvers import bounds, interior_point, sharing


@dataclass(frozen=True)
class Placement:
    """No timers of the policy can beat `optimum_bound`. `bound` is the papers', for any policy."""

    held: Floats
    volume: Floats
    optimum_bound: float
    bound: float


def place(scenario: Scenario, policy: str) -> Placement:
    flows = scenario.flows
    if scenario.sensors:
        return _place_and_compress(scenario, policy)
    objective = Objective.of(flows, scenario.utility, scenario.costs, policy)
    usage = flows.used * flows.size[:, None]
    if flows.share_copies:
        held, optimum_bound = sharing.solve_shared(flows, objective, policy)
    else:
        solution = interior_point.solve(flows, objective, policy, usage, flows.network.capacity)
        held, optimum_bound = solution.held, solution.bound
    if scenario.costs:  # with several copies on a path, the costs would count a negative number of misses
        bound = optimum_bound
    elif flows.share_copies:
        bound = sharing.shared_upper_bound(flows, objective)
    else:
        bound = bounds.without_copy_limit(flows, objective, usage)[0]
    return Placement(_without_residue(held, objective), np.ones_like(held), min(optimum_bound, bound), bound)


def _without_residue(held: Floats, objective: Objective) -> Floats:
    """Round to zero what is worth next to nothing: a copy would take an age to cross such a level."""
    if objective.shift.any():
        return np.where(held < 1e-5 * np.minimum(objective.shift, 1), 0, held)
    return np.where(held < 1e-5 ** (1 / (1 - objective.beta)), 0, held) if objective.beta < 1 else held


def _place_and_compress(scenario: Scenario, policy: str) -> Placement:
    from pipeline.networks.solvers.compression import solve_sensors

    flows, sensors = scenario.flows, scenario.sensors
    assert sensors is not None
    held, volume, optimum = solve_sensors(flows, scenario.utility, scenario.costs, sensors, policy)
    bound = solve_sensors(flows, scenario.utility, scenario.costs, sensors, None)[2]
    # The conic solver meets its limits only to within its tolerance.
    volume /= np.maximum(sensors.energy_used(flows, volume) / sensors.energy, 1)[flows.path, None]
    held /= max(1, (flows.occupancy(held * volume) / flows.network.capacity).max())
    return Placement(held, volume, optimum, max(bound, optimum))
