"""The solver of each policy, for any α."""

import math
from collections.abc import Callable

from pipeline.base.errors import InputError
from pipeline.plans.soft.fractional import search_fractional
from pipeline.plans.soft.max_min import level_utilities
from pipeline.plans.soft.problem import Problem, Solution
from pipeline.plans.soft.shrinking import solve_soft
from pipeline.plans.soft.whole import least_memory_for_all, pack_whole


def solve_ttl(problem: Problem) -> Solution:
    if problem.alpha >= 1 and (needed := least_memory_for_all(problem)) > problem.capacity:
        raise InputError(
            f"capacity {problem.capacity:g} is too small for TTLs at alpha {problem.alpha:g}: every item "
            f"must earn something, which takes {needed:.6g}. Raise it, shorten step, or plan soft-ttl."
        )
    return _for_any_alpha(problem, pack_whole, whole=True)


def solve_fractional(problem: Problem) -> Solution:
    return _for_any_alpha(problem, search_fractional, whole=False)


def _for_any_alpha(problem: Problem, solve: Callable[[Problem], Solution], whole: bool) -> Solution:
    if problem.alpha <= 1:
        return solve(problem)
    levelled = level_utilities(problem, whole)
    if math.isinf(problem.alpha):
        return levelled.solution
    return solve(problem.in_units_of(levelled.target)).from_units_of(levelled.target, problem.alpha)


SOLVERS = {"ttl": solve_ttl, "fractional-ttl": solve_fractional, "soft-ttl": solve_soft}
