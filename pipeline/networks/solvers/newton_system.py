"""The linear algebra of one interior-point step, in time linear in the number of flows.

Flows meet only in the capacity limits. Each flow's own block is tridiagonal (MCD's order) plus rank one
(the single copy), so it is eliminated in closed form, which leaves one equation for each cache.
Arrays here are [levels, flows], so that every operation runs along a long, contiguous row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.networks.network import sum_by


@dataclass(frozen=True)
class Limits:
    """Σ usage·h ≤ 1 for each cache; Σ copy·h ≤ 1 for each flow; h[l + 1] ≤ h[l] where `ordered[l]` is 1."""

    caches: int
    path_caches: Ints
    path: Ints
    usage: Floats
    copy: Floats
    ordered: Floats

    def by_path(self, values: Floats) -> Floats:
        paths = self.path_caches.shape[1]
        return values.sum(keepdims=True) if paths == 1 else sum_by(self.path, values, paths)

    def by_cache(self, values: Floats) -> Floats:
        return sum_by(self.path_caches.ravel(), np.concatenate([*map(self.by_path, values)]), self.caches)

    def at_levels(self, of_caches: Floats) -> Floats:
        return of_caches[self.path_caches if self.path_caches.shape[1] == 1 else self._flow_caches]

    @cached_property
    def _flow_caches(self) -> Ints:
        return self.path_caches[:, self.path]

    def load(self, held: Floats) -> Floats:
        return self.by_cache(self.usage * held)

    def copies(self, held: Floats) -> Floats:
        return np.einsum("lf,lf->f", self.copy, held)

    def falls(self, held: Floats) -> Floats:
        pairs = len(self.ordered)
        return self.ordered * (held[:pairs] - held[1 : pairs + 1])

    def flow_prices(self, of_copy: Floats, of_order: Floats) -> Floats:
        """What a flow's own limits charge for each unit of h."""
        prices, pairs = self.copy * of_copy, len(self.ordered)
        prices[:pairs] -= self.ordered * of_order
        prices[1 : pairs + 1] += self.ordered * of_order
        return prices


class NewtonSystem:
    """`stiffness` is price over slack, and `give` is slack over price."""

    def __init__(
        self,
        limits: Limits,
        curvature: Floats,
        order_stiffness: Floats,
        copy_give: Floats,
        cache_give: Floats,
    ) -> None:
        self.limits = limits
        self.inverse_pivot = curvature
        self.carried = order_stiffness * limits.ordered
        for level, link in enumerate(self.carried):
            # Written as springs in series, which subtracts nothing and so keeps its precision.
            pivot = curvature[level] + link
            curvature[level + 1] += link * curvature[level] / pivot
            curvature[level] = pivot
            link /= pivot
        np.reciprocal(curvature, out=self.inverse_pivot)
        self.copy_response = self._solve_chain(limits.copy.copy())
        self.copy_scale = 1 / (limits.copies(self.copy_response) + copy_give)
        self.cache_matrix = self._between_caches() + np.diag(cache_give)

    def solve(self, force: Floats, copy_room: Floats, cache_room: Floats) -> tuple[Floats, Floats, Floats]:
        """The changes in h, in the price of each flow's copy and in the price of each cache."""
        limits = self.limits
        change, copy_price = self._solve_flows(force, copy_room)
        scale = np.abs(np.diag(self.cache_matrix)) ** -0.5
        balanced = self.cache_matrix * scale * scale[:, None]
        cache_price = scale * np.linalg.solve(balanced, scale * (limits.load(change) - cache_room))
        correction, copy_correction = self._solve_flows(limits.usage * limits.at_levels(cache_price), 0.0)
        change -= correction
        return change, copy_price - copy_correction, cache_price

    def _solve_chain(self, force: Floats) -> Floats:
        for level, carried in enumerate(self.carried):
            force[level + 1] += carried * force[level]
        force *= self.inverse_pivot
        for level in reversed(range(len(self.carried))):
            force[level] += self.carried[level] * force[level + 1]
        return force

    def _solve_flows(self, force: Floats, copy_room: Floats | float) -> tuple[Floats, Floats]:
        change = self._solve_chain(force)
        price = (self.limits.copies(change) - copy_room) * self.copy_scale
        change -= self.copy_response * price
        return change, price

    def _between_caches(self) -> Floats:
        limits = self.limits
        matrix = np.zeros((limits.caches, limits.caches))
        for level, caches in enumerate(limits.path_caches):
            force = np.zeros_like(limits.usage)
            force[level] = limits.usage[level]
            response = self._solve_flows(force, 0.0)[0]
            for other, other_caches in enumerate(limits.path_caches):
                np.add.at(
                    matrix, (caches, other_caches), limits.by_path(response[other] * limits.usage[other])
                )
        return matrix
