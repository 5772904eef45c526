"""The papers' distributed algorithm for paths that share items (Algorithm 1).

Each flow answers the prices of its caches, discounted by the chance that another path already holds the
item there, and each cache raises its price while it is too full. Undamped, the flows overshoot one another,
so they move part of the way; prices move by ratios, so one step size serves every scale.
"""

from collections.abc import Iterator

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows
from pipeline.networks.objective import Objective
from pipeline.networks.solvers.responses import respond_all

FIRST_STEP = 0.5
LAST_STEP = 0.02


def iterates(flows: Flows, objective: Objective, policy: str, rounds: int) -> Iterator[Floats]:
    """The hit probabilities after each round. They approach the capacities, and may be above them."""
    capacity, size = flows.network.capacity, flows.size[:, None]
    even = np.minimum(capacity / np.maximum(flows.by_cache(flows.used * size), capacity), 1)[flows.cache]
    # Equal paths would stay equal for ever, even on a saddle.
    unequal = np.random.default_rng(0).uniform(0.9, 1, even.shape)
    held = even * unequal * flows.used / (flows.length[:, None] + 1)
    worth = objective.marginal_utilities(np.where(flows.used, held, 1)) + np.abs(objective.gain)
    price = flows.by_cache(worth * held) / capacity
    for step in np.geomspace(FIRST_STEP, LAST_STEP, rounds):
        asked = price[flows.cache] * size * flows.absent_for_others(held) - objective.gain
        wanted = respond_all(
            policy == "mcdp", objective.beta, objective.shift, objective.weight, asked, flows.length
        )
        held = held + step * (wanted - held)
        price *= np.exp(step * np.clip(flows.occupancy(held) / capacity - 1, -1, 1))
        yield held
