"""Fractional TTL: one fraction of each item, for a number of steps.

With the numbers of steps fixed the problem is convex. They are found by branch and bound, with the price of
memory giving the bounds. On small problems the search runs to its end; on others it reports what is left.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.plans.knapsack import taken
from pipeline.plans.pricing import blend, bracket
from pipeline.plans.soft.problem import Problem, Solution, fair_value, flat_profiles, running_totals
from pipeline.plans.soft.utility import LOGARITHMIC

MAX_NODES = 2000
MAX_CELLS = 5_000_000  # items × steps × nodes
_TOLERANCE = 1e-9  # as a share of the capacity
_LN2 = math.log(2)


class _Choice(NamedTuple):
    last_steps: Ints
    fractions: Floats


class _Node(NamedTuple):
    """Each item's last step lies from `first` to `last`."""

    first: Ints
    last: Ints


class _Market(NamedTuple):
    """The items' choices just below and just above the price that fills the capacity."""

    more: _Choice
    less: _Choice
    log_price: float


def search_fractional(problem: Problem) -> Solution:
    search = _Search(problem)
    items, steps = problem.requests.shape
    order = itertools.count()
    waiting = [(-math.inf, next(order), _Node(np.zeros(items, np.int64), np.full(items, steps - 1)))]
    best_value, best, price = -math.inf, _Choice(np.zeros(items, np.int64), np.zeros(items)), 0.0
    for _ in range(max(1, min(MAX_NODES, MAX_CELLS // problem.requests.size))):
        _, _, node = heapq.heappop(waiting)
        market = search.market(node)
        price = price or math.exp(market.log_price)
        tolerance = _TOLERANCE * price * problem.capacity
        bound = search.bound(node, market.log_price)
        if bound > best_value + tolerance or best_value == -math.inf:
            choice, children = search.split(node, market)
            if (value := search.value(choice)) >= best_value:
                best_value, best = value, choice
            for child in children:
                heapq.heappush(waiting, (-bound, next(order), child))
        if not waiting or -waiting[0][0] <= best_value + tolerance:
            waiting.clear()
            break
    gap = -waiting[0][0] - best_value if waiting else 0.0
    return Solution(flat_profiles(best.last_steps + 1, best.fractions, steps), gap, price)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.requests = running_totals(problem.requests)[:, 1:]
        self.memory = running_totals(problem.memory)[:, 1:]
        self.whole_values = fair_value(self.requests[:, -1], problem.alpha)

    def respond(self, node: _Node, log_price: float) -> _Choice:
        choice = _Choice(np.empty(len(node.first), np.int64), np.empty(len(node.first)))
        problem = self.problem
        _respond(
            self.requests, self.memory, *node, problem.utility.exponent, problem.alpha, log_price, *choice
        )
        return choice

    def costs(self, choice: _Choice) -> Floats:
        return choice.fractions * taken(self.memory, choice.last_steps)

    def value(self, choice: _Choice) -> float:
        utilities = self.problem.utility.of(choice.fractions) * taken(self.requests, choice.last_steps)
        return float((fair_value(utilities, self.problem.alpha) - self.whole_values).sum())

    def market(self, node: _Node) -> _Market:
        sides: dict[bool, _Choice] = {}

        def cost_at(log_price: float) -> float:
            # A higher price never lengthens a TTL, so each trial narrows the steps that the next must scan.
            first = sides[False].last_steps if False in sides else node.first
            last = sides[True].last_steps if True in sides else node.last
            choice = self.respond(_Node(first, last), log_price)
            cost = float(self.costs(choice).sum())
            sides[cost > self.problem.capacity] = choice
            return cost

        cheap, dear = bracket(cost_at, self.problem.capacity)
        less = sides.get(False) or sides[True]
        return _Market(sides[True] if cheap < dear else less, less, dear)

    def bound(self, node: _Node, log_price: float) -> float:
        choice = self.respond(node, log_price)
        return self.value(choice) + math.exp(log_price) * float(
            self.problem.capacity - self.costs(choice).sum()
        )

    def split(self, node: _Node, market: _Market) -> tuple[_Choice, list[_Node]]:
        """A feasible choice, and the parts of the node that may hold a better one."""
        more, less, _ = market
        switching = np.flatnonzero(more.last_steps != less.last_steps)
        if not len(switching):
            return self._filled(market), []
        extra = np.cumsum((self.costs(more) - self.costs(less))[switching])
        fitting = np.searchsorted(extra, self.problem.capacity - self.costs(less).sum())
        item = switching[min(fitting, len(switching) - 1)]
        last_steps = np.where(np.arange(len(node.first)) <= item, more.last_steps, less.last_steps)
        choice = self._filled(self.market(_Node(last_steps, last_steps)))
        step = (more.last_steps[item] + less.last_steps[item]) // 2
        return choice, [
            child for child in self._halves(node, item, step) if (child.first <= child.last).all()
        ]

    def _halves(self, node: _Node, item: int, step: int) -> Iterator[_Node]:
        """Identical items are kept in falling order of TTL, so that no permutation is searched twice."""
        twins = (self.requests == self.requests[item]).all(axis=1) & (self.memory == self.memory[item]).all(
            axis=1
        )
        places = np.arange(len(twins))
        yield _Node(node.first, np.where(twins & (places >= item), np.minimum(node.last, step), node.last))
        yield _Node(
            np.where(twins & (places <= item), np.maximum(node.first, step + 1), node.first), node.last
        )

    def _filled(self, market: _Market) -> _Choice:
        more, less, _ = market
        capacity, spent = self.problem.capacity, self.costs(less).sum()
        weight = blend(self.costs(more).sum(), spent, capacity)
        fractions = less.fractions + weight * (more.fractions - less.fractions)
        return _Choice(less.last_steps, fractions * (capacity / max(spent, capacity)))


@inlined
def _best_fraction(
    log_requests: float, log_cost: float, exponent: float, alpha: float
) -> tuple[float, float]:
    """The fraction at which an item's marginal value meets its marginal cost, and the log of its worth."""
    if exponent != LOGARITHMIC:
        surplus = math.log(exponent) + (1 - alpha) * log_requests - log_cost
        log_fraction = surplus / (1 - exponent * (1 - alpha)) if surplus < 0 else 0.0
        return math.exp(log_fraction), exponent * log_fraction
    # With z = ln(1 + fraction), the condition is z + α ln z = surplus. Newton's method falls to ln z.
    surplus = (1 - alpha) * (log_requests - math.log(_LN2)) - log_cost
    if surplus >= _LN2 + alpha * math.log(_LN2):
        return 1.0, 0.0
    if alpha == 0:
        return (math.expm1(surplus), math.log(surplus / _LN2)) if surplus > 0 else (0.0, -math.inf)
    log_z = min(math.log(_LN2), surplus / alpha)
    for _ in range(100):
        z = math.exp(log_z)
        fall = (z + alpha * log_z - surplus) / (z + alpha)
        log_z -= fall
        if fall < 1e-8:
            break
    return math.expm1(math.exp(log_z)), log_z - math.log(_LN2)


@kernel
def _respond(
    requests: Floats,
    memory: Floats,
    first: Ints,
    last: Ints,
    exponent: float,
    alpha: float,
    log_price: float,
    last_steps: Ints,
    fractions: Floats,
) -> None:
    """Each item's most profitable last step and fraction at a price."""
    price = math.exp(log_price)
    for item in range(len(first)):
        last_steps[item], fractions[item] = first[item], 0.0
        best = -math.inf
        for step in range(first[item], last[item] + 1):
            if requests[item, step] == 0:
                continue
            log_requests = math.log(requests[item, step])
            log_cost = log_price + math.log(memory[item, step])
            fraction, log_value = _best_fraction(log_requests, log_cost, exponent, alpha)
            log_utility = log_requests + log_value
            value = log_utility if alpha == 1 else math.exp((1 - alpha) * log_utility) / (1 - alpha)
            profit = value - price * fraction * memory[item, step]
            if profit > best or best == -math.inf:
                best, last_steps[item], fractions[item] = profit, step, fraction
