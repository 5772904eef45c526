"""Items by priority, lowest first and then least recently ranked, for priorities that never fall.

Two things keep the heap out of most requests. A newcomer that ranks after the one before it waits in a
plain queue, which is then sorted already. And a raised priority is only noted in the item's entry: the item
moves when it comes up for eviction.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index
from pipeline.base.steps import prefetch, step
from pipeline.simulation import heaps
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import EmptyCache, Request
from pipeline.simulation.eviction.queues import NOWHERE, ONLY, Queues
from pipeline.simulation.heaps import Heap

# `count` is the policy's to use: it fills what would be padding in a 32-byte entry.
FIELDS = {"slot": "u4", "queue": "u1", "raised": "u1", "priority": "f8", "stamp": "i8", "count": "u4"}


class Ranking(NamedTuple):
    waiting: Queues
    heap: Heap
    newest_priority: Floats  # of the last item to join the queue, when it did


def new_ranking(cache: EmptyCache) -> Ranking:
    return Ranking(queues.new_queues(cache.entries), heaps.new_heap(cache.items), np.zeros(1))


@step
def entry_of(ranking: Ranking, item: Index) -> Any:
    return ranking.waiting.entries[item]


@step
def add(ranking: Ranking, request: Request, priority: float) -> None:
    entry = entry_of(ranking, request.item)
    entry["priority"], entry["stamp"], entry["raised"] = priority, request.now, False
    if priority >= ranking.newest_priority[0] or queues.is_empty(ranking.waiting, ONLY):
        ranking.newest_priority[0] = priority
        queues.push(ranking.waiting, ONLY, request.item)
    else:
        heaps.put(ranking.heap, request.item, priority, request.now)


@step
def raise_to(ranking: Ranking, request: Request, priority: float) -> None:
    entry = entry_of(ranking, request.item)
    entry["priority"], entry["stamp"], entry["raised"] = priority, request.now, True


@step
def discard(ranking: Ranking, item: Index) -> None:
    if entry_of(ranking, item)["queue"] == NOWHERE:
        heaps.discard(ranking.heap, item)
    else:
        queues.drop(ranking.waiting, item)


@step
def pop_lowest(ranking: Ranking) -> Index:
    waiting, heap = ranking.waiting, ranking.heap
    while True:
        from_heap = _heap_is_first(ranking)
        item = heaps.lowest(heap)["item"] if from_heap else queues.pop(waiting, ONLY)
        entry = entry_of(ranking, item)
        if not entry["raised"]:
            if from_heap:
                heaps.discard(heap, item)
                _fetch_next(ranking)
            return item
        entry["raised"] = False
        heaps.put(heap, item, entry["priority"], entry["stamp"])
        if from_heap:
            _fetch_next(ranking)
        else:
            prefetch(heap.slots, item)


@step
def _fetch_next(ranking: Ranking) -> None:
    """The next victims are likely to be the heap's root and its children."""
    for slot in range(1, min(heaps.FIRST_GRANDCHILD, ranking.heap.length[0] + 1)):
        prefetch(ranking.waiting.entries, ranking.heap.nodes[slot]["item"])


@step
def _heap_is_first(ranking: Ranking) -> bool:
    if queues.is_empty(ranking.waiting, ONLY):
        return True
    first = entry_of(ranking, queues.oldest(ranking.waiting, ONLY))
    if first["raised"] or heaps.is_empty(ranking.heap):
        return False
    return heaps.precedes(heaps.lowest(ranking.heap), first["priority"], first["stamp"])


@step
def evict_lowest(ranking: Ranking, request: Request) -> Index:
    """`Algorithm.evict` for a state that is a ranking."""
    return pop_lowest(ranking)


@step
def discard_from_ranking(state: Any, item: Index) -> None:
    """`Algorithm.remove` for a state that has a `ranking`."""
    discard(state.ranking, item)
