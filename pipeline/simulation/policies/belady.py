"""Belady's bound (1966): evict the item whose next lookup is farthest away.

With equal sizes no policy that stores every miss has more hits, and with `bypass` no policy at all.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import prefetch, step
from pipeline.simulation import heaps
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.future import NEVER
from pipeline.simulation.eviction.queues import FIELDS, NOWHERE, Queues
from pipeline.simulation.heaps import Heap

FINISHED = 1  # never looked up again; these go first, oldest first
ASIDE = 2  # one newcomer that looks like the next victim, spared a trip to the heap's root and back


class Belady(NamedTuple):
    awaited: Heap  # by next use, negated
    queues: Queues
    aside_until: Ints  # the next use of the item that is set aside
    bypasses: bool


def start(cache: EmptyCache) -> Belady:
    heap, lists = heaps.new_heap(cache.items), queues.new_queues(cache.entries, 2)
    return Belady(heap, lists, np.zeros(1, np.int64), cache.parameters.flag("bypass"))


@step
def _farthest_in_heap(belady: Belady) -> float:
    return 0.0 if heaps.is_empty(belady.awaited) else -heaps.lowest(belady.awaited)["priority"]


@step
def _farthest_aside(belady: Belady) -> int:
    return 0 if queues.is_empty(belady.queues, ASIDE) else belady.aside_until[0]


@step
def _file(belady: Belady, item: Index, next_use: int) -> None:
    if next_use == NEVER:
        queues.push(belady.queues, FINISHED, item)
    else:
        heaps.put(belady.awaited, item, -float(next_use), 0)


@step
def insert(belady: Belady, request: Request) -> None:
    if _farthest_in_heap(belady) < request.next_use < NEVER and queues.is_empty(belady.queues, ASIDE):
        belady.aside_until[0] = request.next_use
        queues.push(belady.queues, ASIDE, request.item)
    else:
        _file(belady, request.item, request.next_use)


@step
def remove(belady: Belady, item: Index) -> None:
    if belady.queues.entries[item]["queue"] == NOWHERE:
        heaps.discard(belady.awaited, item)
    else:
        queues.drop(belady.queues, item)


@step
def on_hit(belady: Belady, request: Request) -> None:
    if request.next_use == NEVER or belady.queues.entries[request.item]["queue"] != NOWHERE:
        remove(belady, request.item)
    _file(belady, request.item, request.next_use)


@step
def on_miss(belady: Belady, request: Request) -> bool:
    if not belady.bypasses or request.weight <= request.free + belady.queues.loads[FINISHED]:
        return True
    return request.next_use < _farthest_in_heap(belady) or request.next_use < _farthest_aside(belady)


@step
def evict(belady: Belady, request: Request) -> Index:
    if not queues.is_empty(belady.queues, FINISHED):
        return queues.pop(belady.queues, FINISHED)
    if _farthest_aside(belady) > _farthest_in_heap(belady):
        return queues.pop(belady.queues, ASIDE)
    victim = heaps.lowest(belady.awaited)["item"]
    heaps.discard(belady.awaited, victim)
    prefetch(belady.queues.entries, heaps.lowest(belady.awaited)["item"])
    return victim


@step
def look_ahead(belady: Belady, item: Index) -> None:
    prefetch(belady.awaited.slots, item)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, remove, on_hit, on_miss, look_ahead=look_ahead, read_future=True),
    {"bypass": "whether to refuse a miss that is needed later than every resident (false)"},
)
