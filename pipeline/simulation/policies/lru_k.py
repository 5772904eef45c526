"""LRU-K (O'Neil, O'Neil and Weikum, 1993): evict the item whose k-th latest request is oldest.

Items with fewer than k requests go first, least recently used first.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction import ranking
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.ranking import FIELDS, Ranking, discard_from_ranking

MOST_K = 16


class LruK(NamedTuple):
    ranking: Ranking
    history: Ints  # by item: the numbers of its k latest requests, counted from 1, oldest first
    remembers: bool


def start(cache: EmptyCache) -> LruK:
    k = cache.parameters.integer("k", 2, least=1, most=MOST_K)
    history = np.zeros((cache.items, k), np.int64)
    return LruK(ranking.new_ranking(cache), history, cache.parameters.flag("remember", True))


@step
def _record(lru: LruK, request: Request) -> None:
    latest = lru.history.shape[1] - 1
    for place in range(latest):
        lru.history[request.item, place] = lru.history[request.item, place + 1]
    lru.history[request.item, latest] = request.now + 1


@step
def on_hit(lru: LruK, request: Request) -> None:
    _record(lru, request)
    ranking.raise_to(lru.ranking, request, float(lru.history[request.item, 0]))


@step
def on_miss(lru: LruK, request: Request) -> bool:
    if not lru.remembers:
        for place in range(lru.history.shape[1]):
            lru.history[request.item, place] = 0
    _record(lru, request)
    return True


@step
def insert(lru: LruK, request: Request) -> None:
    ranking.add(lru.ranking, request, float(lru.history[request.item, 0]))


@step
def evict(lru: LruK, request: Request) -> Index:
    return ranking.pop_lowest(lru.ranking)


@step
def look_ahead(lru: LruK, item: Index) -> None:
    prefetch(lru.history, item)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, discard_from_ranking, on_hit, on_miss, look_ahead=look_ahead),
    {
        "k": "which latest request counts (2)",
        "remember": "whether an item's history outlives eviction (true)",
    },
)
