import math
from dataclasses import replace

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.plans import knapsack
from pipeline.plans.soft import fractional
from pipeline.plans.soft.problem import Problem
from pipeline.plans.soft.shrinking import solve_soft
from pipeline.plans.soft.solvers import SOLVERS, solve_fractional, solve_ttl
from tests.plans.soft.references import (
    ALPHAS,
    UTILITIES,
    close_calls,
    conic_optimum,
    enumerated_fractional_optimum,
    enumerated_square_root_optimum,
    enumerated_ttl_optimum,
    objective_of,
    random_problem,
)

every_alpha = pytest.mark.parametrize("alpha", ALPHAS)
every_utility = pytest.mark.parametrize("utility", UTILITIES.values(), ids=UTILITIES)


@pytest.mark.filterwarnings("ignore:Power atom")
@every_utility
@every_alpha
def test_soft_ttl_agrees_with_a_conic_solver(utility, alpha):
    for seed in range(4):
        problem = random_problem(seed, utility, alpha)
        ours = objective_of(problem, solve_soft(problem).fractions)
        assert ours == pytest.approx(conic_optimum(problem), rel=1e-6, abs=1e-6)


@every_alpha
def test_ttl_agrees_with_enumeration(alpha):
    for seed in range(30):
        problem = random_problem(seed, UTILITIES["linear"], alpha, items=5, steps=6)
        best = enumerated_ttl_optimum(problem)
        if alpha >= 1 and best in (0, -math.inf):
            with pytest.raises(InputError, match=r"capacity .* too small"):
                solve_ttl(problem)
            continue
        solution = solve_ttl(problem)
        assert set(np.unique(solution.fractions)) <= {0, 1}
        assert (objective_of(problem, solution.fractions), solution.gap) == (pytest.approx(best, abs=1e-9), 0)


@every_utility
@every_alpha
def test_fractional_ttl_agrees_with_enumeration(utility, alpha):
    for seed in range(3):
        problem = random_problem(seed, utility, alpha, items=2, steps=4)
        solution = solve_fractional(problem)
        assert all(len(set(profile) - {0}) <= 1 for profile in solution.fractions)
        best = enumerated_fractional_optimum(problem)
        assert (objective_of(problem, solution.fractions), solution.gap) == (pytest.approx(best, abs=1e-6), 0)


def test_branching_finds_the_optimum_where_the_price_alone_does_not():
    for problem in close_calls():
        solution = solve_fractional(problem)
        best = enumerated_square_root_optimum(problem)
        assert (objective_of(problem, solution.fractions), solution.gap) == (pytest.approx(best, abs=1e-9), 0)


@pytest.mark.parametrize("solve", [solve_ttl, solve_fractional])
def test_a_search_cut_short_still_bounds_the_optimum(solve, monkeypatch):
    problems = close_calls()
    optima = [objective_of(problem, solve(problem).fractions) for problem in problems]
    monkeypatch.setattr(knapsack, "MAX_STATES", 1)
    monkeypatch.setattr(knapsack, "MAX_SEARCHED_ROWS", 3)
    monkeypatch.setattr(fractional, "MAX_NODES", 1)
    solutions = [solve(problem) for problem in problems]
    for problem, solution, optimum in zip(problems, solutions, optima, strict=True):
        found = objective_of(problem, solution.fractions)
        assert found - 1e-8 <= optimum <= found + solution.gap + 1e-8
    assert any(solution.gap > 0 for solution in solutions)


@pytest.mark.parametrize("alpha", [0, 1, 2, math.inf])
def test_large_problems_rank_the_policies_and_leave_a_tiny_gap(alpha):
    problem = random_problem(2, UTILITIES["sqrt"], alpha, items=2000, steps=20)
    solutions = [solve(problem) for solve in SOLVERS.values()]
    ttl, flat, soft = (objective_of(problem, solution.fractions) for solution in solutions)
    assert ttl <= flat + 1e-9 and flat <= soft + 1e-9
    assert all(0 <= solution.gap < 1e-5 * abs(soft) for solution in solutions)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@pytest.mark.parametrize("alpha", [0, 1, 40, math.inf])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_time_and_memory_change_nothing(solve, alpha, unit):
    problem = random_problem(2, UTILITIES["sqrt"], alpha)
    scaled = Problem(
        problem.requests * unit, problem.memory / unit, problem.capacity / unit, problem.utility, alpha
    )
    np.testing.assert_allclose(solve(scaled).fractions, solve(problem).fractions, atol=1e-6)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_a_large_alpha_approaches_max_min(solve):
    problem = random_problem(4, UTILITIES["log"], math.inf)
    nearly = solve(replace(problem, alpha=1e4)).fractions
    assert objective_of(problem, nearly) == pytest.approx(
        objective_of(problem, solve(problem).fractions), rel=1e-3
    )


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@every_utility
@every_alpha
def test_ample_memory_holds_everything(solve, utility, alpha):
    solution = solve(replace(random_problem(0, utility, alpha), capacity=1e6))
    np.testing.assert_allclose(solution.fractions, 1)
    assert solution.gap == 0


def test_the_price_is_the_slope_of_the_optimum():
    problem = random_problem(0, UTILITIES["sqrt"], 2)
    larger = replace(problem, capacity=problem.capacity + 1e-6)
    gain = objective_of(larger, solve_soft(larger).fractions) - objective_of(
        problem, solve_soft(problem).fractions
    )
    assert solve_soft(problem).price == pytest.approx(gain / 1e-6, rel=1e-4)
