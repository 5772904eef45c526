"""Caches, the paths through them, and the flows of requests on those paths.

Level 0 of a path is the cache beside the origin, and its last level the one beside the user. Arrays of
shape [flows, levels] are padded on the right for the shorter paths.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.base.arrays import Floats, Ints

NO_CACHE = -1


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(float, copy=False)


@dataclass(frozen=True)
class Route:
    """A path by name. `latency[l]` is that of the link into `caches[l]` from the origin's side."""

    name: str
    caches: tuple[str, ...]
    latency: tuple[float, ...]
    access_latency: float = 0.0


@dataclass(frozen=True)
class Network:
    names: tuple[str, ...]
    capacity: Floats
    in_bytes: bool
    routes: tuple[Route, ...]

    @property
    def unit(self) -> str:
        return "bytes" if self.in_bytes else "items"

    @property
    def paths(self) -> dict[str, list[str]]:
        return {route.name: list(route.caches) for route in self.routes}

    @cached_property
    def caches(self) -> Ints:
        """[paths, levels]: the cache at each level."""
        number = {name: index for index, name in enumerate(self.names)}
        table = np.full((len(self.routes), max(len(route.caches) for route in self.routes)), NO_CACHE)
        for row, route in zip(table, self.routes, strict=True):
            row[: len(route.caches)] = [number[name] for name in route.caches]
        return table

    @cached_property
    def latency(self) -> Floats:
        """[paths, 1 + levels]: from the user to the origin, then to each level."""
        table = np.zeros((len(self.routes), self.caches.shape[1] + 1))
        for row, route in zip(table, self.routes, strict=True):
            row[: len(route.caches) + 1] = np.cumsum([route.access_latency, *route.latency[::-1]])[::-1]
        return table


@dataclass(frozen=True)
class Flows:
    """A flow is one item's requests on one path. They are sorted by item, then by path.

    `keys` and `item_size` are indexed by item; the other arrays by flow.
    """

    network: Network
    keys: pl.Series
    item_size: Floats
    item: Ints
    path: Ints
    rate: Floats

    def __len__(self) -> int:
        return len(self.item)

    def at_rates(self, rate: Floats) -> Flows:
        """The same flows at other rates. No cached property depends on the rates, so all are kept."""
        other = replace(self, rate=rate)
        vars(other).update(vars(self), rate=rate)
        return other

    @cached_property
    def cache(self) -> Ints:
        return self.network.caches[self.path]

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        return self.cache != NO_CACHE

    @cached_property
    def length(self) -> Ints:
        return (self.network.caches != NO_CACHE).sum(axis=1)[self.path]

    @cached_property
    def size(self) -> Floats:
        """The capacity that one copy takes."""
        return self.item_size[self.item] if self.network.in_bytes else np.ones(len(self))

    @cached_property
    def hops(self) -> Ints:
        """[flows, 1 + levels]: the servers asked when the origin, or each level, answers."""
        return np.maximum(self.length[:, None] + 1 - np.arange(self.cache.shape[1] + 1), 0)

    @cached_property
    def copies(self) -> Copies:
        codes = (self.cache * len(self.keys) + self.item[:, None])[self.used]
        distinct, inverse = np.unique(codes, return_inverse=True)
        of_flow = np.zeros(self.cache.shape, np.int64)
        of_flow[self.used] = inverse
        cache, item = np.divmod(distinct, len(self.keys))
        return Copies(
            of_flow, cache, item, self.item_size[item] if self.network.in_bytes else np.ones(len(item))
        )

    @cached_property
    def share_copies(self) -> bool:
        """Whether some cache is asked for one item by two paths."""
        return bool((np.diff(self.item) == 0).any()) and len(self.copies.cache) < self.used.sum()

    def by_cache(self, values: Floats) -> Floats:
        """Sum [flows, levels] for each cache."""
        return sum_by(self.cache.ravel() + 1, values.ravel(), len(self.network.names) + 1)[1:]

    def by_copy(self, values: Floats) -> Floats:
        """Sum [flows, levels] for each copy."""
        return sum_by(self.copies.of_flow[self.used], values[self.used], len(self.copies.cache))

    def occupancy(self, held: Floats) -> Floats:
        """Each cache's mean occupancy. It stores one copy for as long as any path holds the item there."""
        if not self.share_copies:
            return self.by_cache(held * self.size[:, None])
        stored = -np.expm1(self.by_copy(_log_absent(held)))
        return sum_by(self.copies.cache, stored * self.copies.size, len(self.network.names))

    def absent_for_others(self, held: Floats) -> Floats:
        """[flows, levels]: the probability that no other path holds the item in that cache."""
        absent = _log_absent(held)
        return np.exp(np.minimum(self.by_copy(absent)[self.copies.of_flow] - absent, 0))


@dataclass(frozen=True)
class Copies:
    """Each pair of a cache and an item that it may store, sorted by cache."""

    of_flow: Ints
    cache: Ints
    item: Ints
    size: Floats


def _log_absent(held: Floats) -> Floats:
    return np.log1p(-np.minimum(held, 1 - 1e-15))
