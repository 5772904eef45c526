"""TTL and fractional TTL at α = ∞: the highest utility that every item can be brought up to."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.knapsack import taken
from pipeline.plans.pricing import bracket
from pipeline.plans.soft.problem import Problem, Solution, flat_profiles, running_totals


@dataclass(frozen=True)
class Levelled:
    """Every item earns at least `target`, or all that it can."""

    target: float
    solution: Solution


def level_utilities(problem: Problem, whole: bool) -> Levelled:
    requests, memory = running_totals(problem.requests)[:, 1:], running_totals(problem.memory)[:, 1:]

    def cheapest(level: float) -> tuple[Ints, Floats, Floats]:
        targets = np.minimum(math.exp(-level), requests[:, -1:])
        if whole:
            last_steps, fractions = np.argmax(requests >= targets, axis=1), np.ones(len(requests))
        else:
            needed = problem.utility.fractions_for(targets / np.maximum(requests, targets))
            last_steps = np.argmin(np.where(requests >= targets, needed * memory, np.inf), axis=1)
            fractions = np.minimum(taken(needed, last_steps), 1.0)
        return last_steps, fractions, fractions * taken(memory, last_steps)

    cheap, dear = bracket(lambda level: cheapest(level)[2].sum(), problem.capacity)
    more, less = cheapest(cheap), cheapest(dear)
    fits = np.cumsum(more[2] - less[2]) <= problem.capacity - less[2].sum()
    last_steps, fractions, _ = (np.where(fits, *sides) for sides in zip(more, less, strict=True))
    profiles = flat_profiles(last_steps + 1, fractions, requests.shape[1])
    return Levelled(min(math.exp(-dear), requests[:, -1].max()), Solution(profiles))
