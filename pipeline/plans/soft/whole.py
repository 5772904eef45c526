"""TTL on the grid: each item is held whole for a number of steps, which is a knapsack."""

import numpy as np

from pipeline.plans.knapsack import pack
from pipeline.plans.soft.problem import Problem, Solution, fair_value, flat_profiles, running_totals


def least_memory_for_all(problem: Problem) -> float:
    """What it takes to give every item some utility, without which a fair objective is undefined."""
    before_any_request = running_totals(problem.requests)[:, :-1] == 0
    return float(problem.memory[before_any_request].sum())


def pack_whole(problem: Problem) -> Solution:
    values = fair_value(running_totals(problem.requests), problem.alpha)
    packing = pack(values - values[:, -1:], running_totals(problem.memory), problem.capacity)
    profiles = flat_profiles(packing.options, np.ones(len(values)), problem.requests.shape[1])
    return Solution(profiles, packing.gap, packing.price)
