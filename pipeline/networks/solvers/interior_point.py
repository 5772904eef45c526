"""The best hit probabilities under linear capacity limits, by Mehrotra's predictor-corrector method.

Every iterate is feasible, and the prices give a bound, so the result comes with its own proof.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows
from pipeline.networks.objective import Objective
from pipeline.networks.solvers.newton_system import Limits, NewtonSystem

MOST_STEPS = 200
FILLING_ROUNDS = 8
TINY = 1e-200
STEPS_WITHOUT_PROGRESS = 6
TO_THE_BOUNDARY = 0.99


@dataclass(frozen=True)
class Prices:
    """Lagrange multipliers: of each cache, of each h under its flow's own limits, and of each flow's copy."""

    cache: Floats
    flow: Floats
    copy: Floats


@dataclass(frozen=True)
class Solution:
    held: Floats
    value: float
    bound: float
    prices: Prices


def solve(
    flows: Flows, objective: Objective, policy: str, usage: Floats, capacity: Floats, tolerance: float = 1e-9
) -> Solution:
    """Maximise the objective with Σ usage·h ≤ capacity at each cache, to a relative gap of `tolerance`."""
    limits = _limits(flows, policy, usage, capacity)
    point = _Point(limits, _by_level(flows, objective))
    best, least_gap, stalled = None, np.inf, 0
    for _ in range(MOST_STEPS):
        stalled += 1
        if point.slackness() < 1e-4 * point.scale() or best is None:
            candidate = point.solution(capacity)
            if best is None or candidate.bound - candidate.value < least_gap:
                best, least_gap, stalled = candidate, candidate.bound - candidate.value, 0
            if least_gap <= tolerance * point.scale() or stalled > STEPS_WITHOUT_PROGRESS:
                break
        else:
            stalled = 0
        if not point.advance():
            break
    assert best is not None
    held = np.ascontiguousarray(best.held) * flows.used
    return Solution(held, objective.value(held), best.bound, best.prices)


def _limits(flows: Flows, policy: str, usage: Floats, capacity: Floats) -> Limits:
    levels = flows.cache.shape[1]
    copy = flows.used.T.astype(float, order="C")
    pairs = max(levels - 2, 0) if policy == "mcd" else 0
    ordered = (np.arange(pairs)[:, None] < flows.length - 2).astype(float)
    if policy == "mcd":
        copy[0] += flows.length > 1  # the first level is held no more often than none is
    share = np.ascontiguousarray((usage * flows.used / capacity[flows.cache]).T)
    return Limits(len(capacity), np.maximum(flows.network.caches, 0).T, flows.path, share, copy, ordered)


def _by_level(flows: Flows, objective: Objective) -> Objective:
    """The objective as [levels, flows]. Padding gets a small cost, which takes it to zero."""
    typical = np.abs(objective.marginal_utilities(np.ones(1)) + objective.gain).max(axis=1, keepdims=True)
    gain = np.where(flows.used, objective.gain, -typical)
    weight, shift, gain = (np.ascontiguousarray(a.T) for a in (objective.weight, objective.shift, gain))
    return Objective(weight, shift, objective.beta, gain, objective.constant)


class _Point:
    """The slack and the price of every limit, each in one flat array."""

    def __init__(self, limits: Limits, objective: Objective) -> None:
        self.limits, self.objective = limits, objective
        self.ends = np.cumsum([limits.usage.size, limits.ordered.size, len(limits.path)])
        held = self._start()
        falls = limits.falls(held) + 1 - limits.ordered
        self.slack = self._joined(held, falls, 1 - limits.copies(held), 1 - limits.load(held))
        self.held = self._parts(self.slack)[0]
        # Marginal utility is a variable too: Newton's method then crosses orders of magnitude in few steps.
        self.marginal = objective.marginal_utilities(held)
        self.share = self._distances()
        self.price = self.share / self.slack
        self.share /= self.share.sum()

    def _distances(self) -> Floats:
        """Slack·price of each limit at the start. Flows differ in worth by orders of magnitude, and
        with equal distances the steps would have to settle them one at a time."""
        limits, held = self.limits, self.held
        pull = np.abs(self.marginal + self.objective.gain) + TINY
        load = limits.usage * held
        log_density = np.log(pull) - np.log(limits.usage + TINY)
        cache_load = limits.by_cache(load)
        cache_price = np.exp(limits.by_cache(load * log_density) / (cache_load + TINY))
        of_flow = (pull * held * (limits.copy > 0) + load * limits.at_levels(cache_price)).max(axis=0)
        of_flow += 1e-12 * of_flow.max()
        every = np.broadcast_to(of_flow, held.shape)
        of_cache = np.where(
            cache_load > 0, np.maximum(cache_price * cache_load, of_flow.min()), of_flow.mean()
        )
        return self._joined(every, every[: len(limits.ordered)], of_flow, of_cache)

    def _start(self) -> Floats:
        """Fill the caches with each flow in proportion to its worth, well inside every limit."""
        limits, objective = self.limits, self.objective
        levels = len(limits.usage)
        pull = np.abs(objective.marginal_utilities(np.ones(1)) + objective.gain) * (limits.copy > 0)
        density = pull.max(axis=0) / (limits.usage.max(axis=0) + TINY) + TINY
        held = np.maximum((density / density.max()) ** (1 / max(objective.beta, 1)), 1e-12)
        for _ in range(FILLING_ROUNDS):
            crowding = limits.at_levels(limits.load(held)) * (limits.usage > 0)
            held = np.minimum(held / (crowding.max(axis=0) + TINY), 1 / (levels + 1))
        return held * np.linspace(0.8, 0.5, levels)[:, None]

    def _parts(self, flat: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        floor, order, copy, cache = np.split(flat, self.ends)
        return floor.reshape(self.limits.usage.shape), order.reshape(self.limits.ordered.shape), copy, cache

    @staticmethod
    def _joined(*parts: Floats) -> Floats:
        return np.concatenate([part.ravel() for part in parts])

    def slackness(self) -> float:
        return float(self.slack @ self.price)

    def scale(self) -> float:
        """The size of the objective's terms, which may cancel in the objective itself."""
        return float(np.vdot(self.marginal + np.abs(self.objective.gain), self.held)) + abs(
            self.objective.constant
        )

    def solution(self, capacity: Floats) -> Solution:
        limits = self.limits
        _, order, copy, cache = self._parts(self.price)
        own = limits.flow_prices(copy, order)
        bound = (
            self.objective.surplus_at(own + limits.usage * limits.at_levels(cache)) + copy.sum() + cache.sum()
        )
        held = self.held / max(1, limits.load(self.held).max(), limits.copies(self.held).max())
        return Solution(
            held.T, self.objective.value(held), bound, Prices(cache / capacity, own.T, copy.copy())
        )

    def advance(self) -> bool:
        """Take one step; False when rounding errors leave no step to take."""
        limits, objective = self.limits, self.objective
        stiffness = self.price / self.slack
        floor, order, copy, cache = self._parts(stiffness)
        bend = objective.beta * self.marginal / (self.held + objective.shift)
        system = NewtonSystem(limits, bend + floor, order, 1 / copy, 1 / cache)
        marginal = objective.marginal_utilities(self.held)
        _, _, copy_price, cache_price = self._parts(self.price)
        force = (
            marginal
            + objective.gain
            - limits.copy * copy_price
            - limits.usage * limits.at_levels(cache_price)
        )
        try:
            slack, price = self._direction(system, stiffness, force, np.zeros_like(self.slack))
            forward, upward = min(_reach(self.slack, slack), 1), min(_reach(self.price, price), 1)
            reached = float((self.slack + forward * slack) @ (self.price + upward * price))
            centring = max((reached / self.slackness()) ** 2, 1e-3)
            target = centring * self.slackness() * self.share - (forward * upward) ** 0.5 * slack * price
            slack, price = self._direction(system, stiffness, force, target / self.slack)
        except np.linalg.LinAlgError:
            return False
        forward = min(TO_THE_BOUNDARY * _reach(self.slack, slack), 1)
        upward = min(TO_THE_BOUNDARY * _reach(self.price, price), 1)
        if not np.isfinite(slack @ price):
            return False
        moved = self.marginal + upward * (marginal - self.marginal - bend * self._parts(slack)[0])
        self.marginal = np.maximum(moved, 0.1 * self.marginal)
        self.slack += forward * slack
        self.price += upward * price
        return True

    def _direction(
        self, system: NewtonSystem, stiffness: Floats, force: Floats, aim: Floats
    ) -> tuple[Floats, Floats]:
        """The Newton step of slacks and prices. `aim` is the wanted slack·price over the present slack."""
        limits = self.limits
        floor_aim, order_aim, _, _ = self._parts(aim)
        pulled = force + floor_aim
        pairs = len(order_aim)
        pulled[:pairs] += limits.ordered * order_aim
        pulled[1 : pairs + 1] -= limits.ordered * order_aim
        local = self.ends[1]
        room = self.slack[local:] - aim[local:] / stiffness[local:]
        change, copy_price, cache_price = system.solve(pulled, *np.split(room, [len(limits.path)]))
        slack = self._joined(change, limits.falls(change), -limits.copies(change), -limits.load(change))
        price = aim - self.price
        price -= stiffness * slack
        price[local:] = self._joined(copy_price, cache_price)
        return slack, price


def _reach(values: Floats, change: Floats) -> float:
    """The longest step that keeps every value positive."""
    return 1 / max(-float((change / values).min()), 1e-300)
