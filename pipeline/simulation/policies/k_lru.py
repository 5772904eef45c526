"""K-LRU (Martina, Garetto and Leonardi, 2014): a chain of k LRU caches, of which only the last holds data.

The others hold ids, and have the same capacity. A request refreshes the item in each cache that has it, and
adds it to the first cache and to each whose predecessor had it.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_entries
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, NOWHERE, ONLY, Queues, drop_from_queues

MOST_K = 16


class KLru(NamedTuple):
    queues: Queues
    filters: Queues  # a queue for each cache of ids; an item's entries for them lie side by side
    filter_count: int
    capacity: int


def start(cache: EmptyCache) -> KLru:
    count = cache.parameters.integer("k", 2, least=1, most=min(MOST_K, 1 + 2**31 // cache.items)) - 1
    filters = queues.new_queues(new_entries(cache.items * count, FIELDS, cache.capacity), count)
    return KLru(queues.new_queues(cache.entries), filters, count, cache.capacity)


@step
def _pass_filters(chain: KLru, item: Index, weight: int) -> bool:
    """Whether the last filter had the item."""
    had = True
    for place in range(chain.filter_count):
        node = np.uint32(item * chain.filter_count + place)
        entry = chain.filters.entries[node]
        may_enter, had = had, entry["queue"] != NOWHERE
        if had:
            queues.refresh(chain.filters, place + 1, node)
        elif may_enter and weight <= chain.capacity:
            entry["weight"] = weight
            queues.push_within(chain.filters, place + 1, node, chain.capacity)
    return had


@step
def on_hit(chain: KLru, request: Request) -> None:
    _pass_filters(chain, request.item, chain.queues.entries[request.item]["weight"])
    queues.refresh(chain.queues, ONLY, request.item)


@step
def on_miss(chain: KLru, request: Request) -> bool:
    return _pass_filters(chain, request.item, request.weight)


@step
def insert(chain: KLru, request: Request) -> None:
    queues.push(chain.queues, ONLY, request.item)


@step
def evict(chain: KLru, request: Request) -> Index:
    return queues.pop(chain.queues, ONLY)


@step
def look_ahead(chain: KLru, item: Index) -> None:
    prefetch(chain.filters.entries, item * chain.filter_count)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss, look_ahead=look_ahead),
    {"k": "the number of caches in the chain (2)"},
)
