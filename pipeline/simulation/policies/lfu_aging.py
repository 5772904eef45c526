"""LFU with dynamic ageing (Arlitt and others, 2000), as in Squid.

An item's priority is its count plus the cache's age at its last request. The age is the priority of the
last victim, so newcomers overtake items that were popular long ago. Of equals, the least recently used goes.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import ranking
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.ranking import FIELDS, Ranking, discard_from_ranking

MOST_COUNT = 2**32 - 1


class AgingLfu(NamedTuple):
    ranking: Ranking
    age: Floats


def start(cache: EmptyCache) -> AgingLfu:
    return AgingLfu(ranking.new_ranking(cache), np.zeros(1))


@step
def on_hit(lfu: AgingLfu, request: Request) -> None:
    entry = ranking.entry_of(lfu.ranking, request.item)
    entry["count"] = min(entry["count"] + 1, MOST_COUNT)
    ranking.raise_to(lfu.ranking, request, lfu.age[0] + entry["count"])


@step
def insert(lfu: AgingLfu, request: Request) -> None:
    ranking.entry_of(lfu.ranking, request.item)["count"] = 1
    ranking.add(lfu.ranking, request, lfu.age[0] + 1)


@step
def evict(lfu: AgingLfu, request: Request) -> Index:
    victim = ranking.pop_lowest(lfu.ranking)
    lfu.age[0] = ranking.entry_of(lfu.ranking, victim)["priority"]
    return victim


POLICY = eviction_policy(Algorithm(start, FIELDS, insert, evict, discard_from_ranking, on_hit))
