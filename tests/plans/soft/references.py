"""Independent solvers, and random problems to try them on."""

import itertools
import math

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from pipeline.plans.soft.problem import Problem
from pipeline.plans.soft.utility import FractionUtility

UTILITIES = {
    "linear": FractionUtility(1.0),
    "sqrt": FractionUtility(0.5),
    "power": FractionUtility(0.3),
    "log": FractionUtility(0.0),
}
ALPHAS = [0, 0.5, 1, 3, math.inf]


def random_problem(seed, utility, alpha, items=4, steps=7):
    """Hazards that fall, rise or wander, an OFF period, and unequal rates and sizes."""
    random = np.random.default_rng([seed, int(100 * utility.exponent), int(10 * min(alpha, 99))])
    hazards = random.lognormal(-1, 1, (items, steps))
    hazards[0] = -np.sort(-hazards[0])
    hazards[1] = np.sort(hazards[1])
    survival = np.exp(-np.cumsum(np.c_[np.zeros(items), hazards], axis=1))
    requests = -np.diff(survival) * random.uniform(0.5, 3, (items, 1))
    memory = requests / hazards * random.uniform(0.3, 3, (items, 1))
    if seed % 2:
        requests[-1, 0] = 0
    first_steps = memory[:, 0].sum() + memory[-1, 1]
    least = first_steps if seed % 3 else 0
    return Problem(
        requests, memory, least + random.uniform(0.1, 0.7) * (memory.sum() - least), utility, alpha
    )


def close_calls():
    """Bursty items, some of them twins, at budgets where a short TTL competes with a thin, long one."""
    hazards = np.array([[4, 0.5, 0.4, 0.3, 0.1]] * 3 + [[3, 1, 0.3, 0.3, 0.2]])
    requests = np.array([[0.4, 0.1, 0.1, 0.2, 0.2]] * 3 + [[0.5, 0.3, 0.2, 0.3, 0.3]])
    memory = requests / hazards
    return [Problem(requests, memory, capacity, UTILITIES["sqrt"], 0) for capacity in np.linspace(0.5, 8, 16)]


def objective_of(problem, fractions):
    """Checks that the profiles are allowed, and scores them from the paper's definitions."""
    assert fractions.min() >= 0 and fractions.max() <= 1 and (np.diff(fractions) <= 0).all()
    assert (fractions * problem.memory).sum() <= problem.capacity * (1 + 1e-9)
    return _fair((_value_of(problem, fractions) * problem.requests).sum(axis=1), problem.alpha)


def _value_of(problem, fractions):
    exponent = problem.utility.exponent
    return fractions**exponent if exponent else np.log2(1 + fractions)


def _fair(utilities, alpha):
    with np.errstate(divide="ignore"):
        if math.isinf(alpha):
            return utilities.min(axis=0)
        return (np.log(utilities) if alpha == 1 else utilities ** (1.0 - alpha) / (1 - alpha)).sum(axis=0)


def conic_optimum(problem):
    fractions, exponent, alpha = cp.Variable(problem.requests.shape), problem.utility.exponent, problem.alpha
    values = cp.power(fractions, exponent) if exponent else cp.log1p(fractions) / math.log(2)
    utilities = cp.sum(cp.multiply(problem.requests, values), axis=1)
    if math.isinf(alpha):
        objective = cp.min(utilities)
    else:
        objective = cp.sum(cp.log(utilities) if alpha == 1 else cp.power(utilities, 1 - alpha) / (1 - alpha))
    limits = [
        fractions[:, 0] <= 1,
        fractions[:, 1:] <= fractions[:, :-1],
        fractions[:, -1] >= 0,
        cp.sum(cp.multiply(problem.memory, fractions)) <= problem.capacity,
    ]
    program = cp.Problem(cp.Maximize(objective), limits)
    program.solve(solver=cp.CLARABEL)
    return program.solution.opt_val


def enumerated_ttl_optimum(problem):
    items, steps = problem.requests.shape
    lengths = np.indices([steps + 1] * items).reshape(items, -1)
    earned, spent = (
        np.take_along_axis(np.c_[np.zeros(items), table.cumsum(axis=1)], lengths, axis=1)
        for table in (problem.requests, problem.memory)
    )
    return _fair(earned, problem.alpha)[spent.sum(axis=0) <= problem.capacity].max()


def enumerated_square_root_optimum(problem):
    """Fractional TTL for w = sqrt and α = 0: every combination of TTLs, each with its own price."""
    items, steps = problem.requests.shape
    last_steps = np.indices([steps] * items).reshape(items, -1)
    earned, spent = (
        np.take_along_axis(t.cumsum(axis=1), last_steps, axis=1) for t in (problem.requests, problem.memory)
    )
    low, high = np.zeros(steps**items), np.full(steps**items, 100.0)
    for _ in range(60):
        price = (low + high) / 2
        fractions = np.minimum(1, (earned / (2 * price * spent)) ** 2)
        over = (fractions * spent).sum(axis=0) > problem.capacity
        low, high = np.where(over, price, low), np.where(over, high, price)
    return (np.sqrt(fractions) * earned).sum(axis=0).max()


def enumerated_fractional_optimum(problem):
    """For two items: every pair of TTLs, and a search over how the two share the memory."""
    earned, spent = problem.requests.cumsum(axis=1), problem.memory.cumsum(axis=1)
    best = -math.inf
    for steps in itertools.product(range(earned.shape[1]), repeat=2):
        whole, cost = earned[[0, 1], steps], spent[[0, 1], steps]

        def loss(share, whole=whole, cost=cost):
            fractions = np.minimum(np.array([share, problem.capacity - share]) / cost, 1)
            return -_fair(_value_of(problem, fractions) * whole, problem.alpha)

        high = min(cost[0], problem.capacity)
        low = min(max(problem.capacity - cost[1], 0), high)
        if np.isfinite(loss((low + high) / 2)):
            found = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-11})
            best = max(best, -found.fun, -loss(low), -loss(high))
    return best
