"""Sensor networks, in which each node on a path also compresses the item.

Data flows from the sensor (level 0, the origin's side) to the sink, which serves the users. `volume` is
what is left of an item at a level: the product of the ratios δ up to it.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows, sum_by
from pipeline.networks.objective import Costs

MAX_FLOWS = 50_000


@dataclass(frozen=True)
class Sensors:
    """Each path may spend `energy` (the paper's O), at `energy_per_unit` for all that its nodes put out."""

    energy: Floats
    energy_per_unit: float
    least_volume: float

    def energy_used(self, flows: Flows, volume: Floats) -> Floats:
        put_out = (volume * flows.used).sum(axis=1) * flows.size
        return self.energy_per_unit * sum_by(flows.path, put_out, len(self.energy))


def unit_costs(flows: Flows, costs: Costs) -> tuple[Floats, Floats]:
    """[flows, levels]: a hit's search cost, and the cost of carrying a whole item from sensor to user."""
    hops = flows.hops.astype(float)
    return costs.search * hops[:, 1:], costs.fetch * hops[:, :1] * flows.used


def compression_ratios(volume: Floats) -> Floats:
    return volume / np.column_stack([np.ones(len(volume)), volume[:, :-1]])
