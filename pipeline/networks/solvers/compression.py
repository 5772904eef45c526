"""Hit probabilities and compression chosen together. For β ≥ 1 this is convex in their logarithms."""

import numpy as np
from scipy import sparse

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import PipelineError
from pipeline.networks.network import Flows
from pipeline.networks.objective import Costs, Utility
from pipeline.networks.sensors import Sensors, unit_costs
from pipeline.networks.solvers.conic import Expression, maximise, variables


def solve_sensors(
    flows: Flows, utility: Utility, costs: Costs, sensors: Sensors, policy: str | None
) -> tuple[Floats, Floats, float]:
    """Hit probabilities, volumes and the optimum. With no policy, the bound that allows many copies."""
    used, beta = flows.used, utility.beta
    flow, level = np.nonzero(used)
    log_held, log_volume, held, volume, served, *powers = variables(5 if beta == 1 else 6, len(flow))
    log_served = log_held + log_volume
    # Each plain variable is only held above its exponential, since nothing gains from its being larger.
    exponentials = [(log_held, held), (log_volume, volume), (log_served, served)]
    exponentials += [((1 - beta) * log_served, power) for power in powers]

    weight = utility.weights(flows)[used]
    search, fetch = (flows.rate[flow] * cost[used] for cost in unit_costs(flows, costs))
    gain = weight @ (powers[0] / (1 - beta) if powers else log_served) - search @ held - fetch @ served

    size, cache, path = flows.size[flow], flows.cache[used], flows.path[flow]
    later, inner = np.flatnonzero(level > 0), level < flows.length[flow] - 1
    limits = [
        (_sums(cache, size / flows.network.capacity[cache]) @ served, 1.0),
        (_sums(path, size * sensors.energy_per_unit / sensors.energy[path]) @ volume, 1.0),
        (log_volume, 0.0),
        (log_held, 0.0),
        _not_rising(log_volume, later),
    ]
    if sensors.least_volume:
        limits.append((-log_volume, -np.log(sensors.least_volume)))
    if policy:
        limits.append((_sums(flow, 1.0 + (policy == "mcd") * (level == 0) * inner) @ held, 1.0))
    if policy == "mcd":
        limits.append(_not_rising(log_held, later[inner[later]]))

    best = maximise(gain / weight.mean(), limits, exponentials)
    if best is None:
        raise PipelineError(
            "The sensor network's problem did not converge. Try fewer items, or a smaller beta."
        )
    chances, volumes = np.zeros(used.shape), np.ones(used.shape)
    chances[used], volumes[used] = np.exp(log_held @ best), np.exp(log_volume @ best)
    for exponent, ceiling in exponentials:  # the solver leaves them a little apart
        best[ceiling.indices] = np.exp(exponent @ best)
    return chances, np.minimum.accumulate(np.minimum(volumes, 1), axis=1), float(gain @ best)


def _sums(group: Ints, coefficient: Floats) -> sparse.csr_array:
    return sparse.csr_array((coefficient, (group, np.arange(len(group)))))


def _not_rising(variable: Expression, entries: Ints) -> tuple[Expression, float]:
    return variable[entries] - variable[entries - 1], 0.0
