"""`item-ttl`: each item's optimal timer from its own renewal fit, at the memory that fitted-ttl used.

The plan's capacity is a forecast, and the late part may take far more or less. So the capacity is searched
for in hindsight, as the fixed TTL is. The timers themselves rest on the early part alone.
"""

import math

import numpy as np

from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.evaluation.measuring.replays import Replays
from pipeline.plans.ttl.optimiser import hulls_for, plan_timers
from pipeline.simulation.jobs import Job, make_job

_CLOSE = 0.025
_TRIES = 6
_MOST_STRIDE = 8.0


class ItemTimers:
    def __init__(self, replays: Replays, demand: Demand) -> None:
        self.replays, self.demand, question = replays, demand, replays.question
        self.options = Fields({}).overridden(bytes=question.in_bytes, max_ttl=question.max_age)
        self.hulls = hulls_for(demand, self.options)
        self.policy = "item-ttl" if question.max_age is None else "item-ttl:reset=false"
        self.tried: dict[float, tuple[float, Job]] = {}  # the memory used and the job, by the plan's capacity

    def job(self, memory: float) -> Job:
        """The nearest of a few tries. Timers that jump, or that cannot use so much, stay further off."""
        for _ in range(_TRIES):
            capacity = self._next_capacity(memory)
            is_close = any(abs(used / memory - 1) < _CLOSE for used, _ in self.tried.values())
            if is_close or capacity in self.tried:
                break
            plan = plan_timers(self.demand, self.options.overridden(capacity=capacity), self.hulls)
            job = make_job(self.replays.question.trace, self.policy, plan=plan)
            used = self.replays.probe(job).row["mean_occupancy"]
            self.tried[capacity] = used, job
            if (
                used < memory and (plan.occupancy or 0) < capacity / 2
            ):  # the timers are as long as they can be
                break
        return min(self.tried.values(), key=lambda tried: abs(tried[0] - memory))[1]

    def _next_capacity(self, memory: float) -> float:
        points = [(capacity, max(used, memory * 1e-6)) for capacity, (used, _) in self.tried.items()]
        below = max((point for point in points if point[1] <= memory), default=None)
        above = min((point for point in points if point[1] > memory), default=None)
        capacity = memory
        if below and above:
            capacities, used = np.log([below, above]).T
            capacity = math.exp(np.interp(math.log(memory), used, capacities))
        elif nearest := below or above:
            capacity = nearest[0] * np.clip(memory / nearest[1], 1 / _MOST_STRIDE, _MOST_STRIDE)
        return max(float(f"{capacity:.4g}"), 1.0)
