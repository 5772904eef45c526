"""One policy's replay at one capacity, with intervals for its figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.bootstrap import Estimate, exact, ratio
from pipeline.plans.plan import Plan
from pipeline.simulation.runs import Run

Limit = Literal["peak", "mean"]

_EQUAL_MEMORY = 1.05


@dataclass(frozen=True, eq=False)
class Trial:
    """`capacity` limits the peak or the mean occupancy. `unit` is the users' word for what it counts."""

    name: str
    limit: Limit
    capacity: float
    unit: str
    parameters: Mapping[str, str]
    plan: Plan | None
    run: Run
    seed: int

    @property
    def policy(self) -> str:
        """As `replay --policy` takes it."""
        return self.run.row["policy"]

    @property
    def peak(self) -> float:
        return self.run.row["peak_occupancy"]

    def series(self, column: str) -> Floats:
        return np.array(self.run.tables["windows"][column].to_pylist(), float)

    @cached_property
    def window_seconds(self) -> Floats:
        return self.series("end_time") - self.series("start_time")

    @cached_property
    def hit_ratio(self) -> Estimate:
        return ratio(self.series("hits"), self.series("requests"), self.seed)

    @cached_property
    def mean(self) -> Estimate:
        area = self.series("mean_occupancy") * self.window_seconds
        return ratio(area, self.window_seconds, self.seed, self.run.row["mean_occupancy"])

    @cached_property
    def misses_per_hour(self) -> Estimate:
        return ratio(self.series("requests") - self.series("hits"), self.window_seconds, self.seed) * 3600

    @property
    def memory(self) -> Estimate:
        """What its owner pays for: a fixed size whether or not it is full, or else the mean in use."""
        return exact(self.capacity) if self.limit == "peak" else self.mean

    def row(self) -> dict[str, Any]:
        capacity = int(self.capacity) if float(self.capacity).is_integer() else self.capacity
        intervals = self.hit_ratio.figures("hit_ratio") | self.mean.figures("mean_occupancy")
        return intervals | self.run.row | {"capacity": capacity, "limit": self.limit}


def equal_memory(one: float, other: float) -> bool:
    """Close enough for two runs' hit ratios to be compared."""
    return max(one, other) <= _EQUAL_MEMORY * min(one, other)
