"""SIEVE (Zhang and others, NSDI 2024): Clock in which survivors keep their place.

A hand walks from the oldest item to the newest and round again, clearing marks, and evicts the first item
that was not hit since it last passed.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, Queues


class Sieve(NamedTuple):
    """Two queues hold the items behind the hand and those ahead of it, and swap roles each round."""

    queues: Queues
    ahead: Ints  # 1 or 2


def start(cache: EmptyCache) -> Sieve:
    return Sieve(queues.new_queues(cache.entries, 2), np.ones(1, np.int64))


@step
def _behind(sieve: Sieve) -> int:
    return 3 - sieve.ahead[0]


@step
def _wrap_at_end(sieve: Sieve) -> None:
    if queues.is_empty(sieve.queues, sieve.ahead[0]):
        sieve.ahead[0] = _behind(sieve)


@step
def on_hit(sieve: Sieve, request: Request) -> None:
    sieve.queues.entries[request.item]["count"] = 1


@step
def insert(sieve: Sieve, request: Request) -> None:
    sieve.queues.entries[request.item]["count"] = 0
    queues.push(sieve.queues, sieve.ahead[0], request.item)


@step
def evict(sieve: Sieve, request: Request) -> Index:
    while True:
        item = queues.pop(sieve.queues, sieve.ahead[0])
        was_hit = sieve.queues.entries[item]["count"]
        if was_hit:
            sieve.queues.entries[item]["count"] = 0
            queues.push(sieve.queues, _behind(sieve), item)
        _wrap_at_end(sieve)
        if not was_hit:
            return item


@step
def remove(sieve: Sieve, item: Index) -> None:
    queues.drop(sieve.queues, item)
    _wrap_at_end(sieve)


POLICY = eviction_policy(Algorithm(start, FIELDS, insert, evict, remove, on_hit))
