"""Choosing among a provider's lifetimes, where writes cost extra and hits refresh for free.

A write pays off over every later hit that keeps it alive, so this is a Markov decision process. Its state
is the request's class and the tier that the copy is stored on; tier 0 is absent.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints

_STEPS = 60  # requests looked ahead


class Tariff(NamedTuple):
    read: float
    writes: Floats  # by tier; the first is the price of an uncached request

    def costs(self) -> Floats:
        """By the tier that a request finds and the one it leaves. Moving up pays the read and the write."""
        found, left = np.indices((len(self.writes),) * 2)
        on_a_hit = np.where(
            left > found, self.read + self.writes[left], np.where(left == found, self.read, np.inf)
        )
        return np.where(found == 0, self.writes[left], on_a_hit)


def successors(kinds: Ints, items: Ints, gaps: Floats, asked_again: np.ndarray, lifetimes: Floats) -> Floats:
    """By lifetime and class, the chance of each class for the item's next request, given that it is a hit."""
    count = kinds.max() + 1
    order = np.argsort(items, kind="stable")
    paired = (items[order][1:] == items[order][:-1]) & asked_again[order][:-1]
    before, after = order[:-1][paired], order[1:][paired]
    moves = np.zeros((len(lifetimes), count, count))
    for by_class, lifetime in zip(moves, lifetimes, strict=True):
        within = gaps[before] <= lifetime
        np.add.at(by_class, (kinds[before[within]], kinds[after[within]]), 1)
        overall = by_class.sum(axis=0) + 1e-9
        by_class += overall / overall.sum()
    return moves / moves.sum(axis=2, keepdims=True)


def cheapest_tiers(tariff: Tariff, hits: Floats, following: Floats) -> Ints:
    """By class and the tier found, the tier to leave. `hits` has the chance of a hit under each lifetime."""
    saved = np.zeros((len(hits), len(tariff.writes)))  # later on, by leaving the copy on each tier
    for _ in range(_STEPS):
        net = tariff.costs() - saved[:, None, :]
        least = net.min(axis=2)
        saved[:, 1:] = hits * np.einsum("rcn,nr->cr", following, least[:, :1] - least[:, 1:])
    return net.argmin(axis=2)


def expected_flow(
    tariff: Tariff, hits: Floats, following: Floats, tiers: Ints, mix: Floats
) -> tuple[Floats, float]:
    """By class, the share of requests that leave a copy under each lifetime; and the cost of a request."""
    leaves = np.eye(len(tariff.writes))[tiers]
    found = np.zeros(tiers.shape)
    for _ in range(_STEPS):
        found[:, 0] = np.maximum(1 - found[:, 1:].sum(axis=1), 0)
        found /= found.sum(axis=1, keepdims=True)
        left = np.einsum("cf,cfl->cl", found, leaves)[:, 1:]
        cost = mix @ (found * tariff.costs()[np.arange(tiers.shape[1]), tiers]).sum(axis=1)
        found[:, 1:] = np.einsum("cr,rcn->nr", mix[:, None] * left * hits, following) / mix[:, None]
    return left, float(cost)
