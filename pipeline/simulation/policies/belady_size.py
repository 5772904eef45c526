"""Belady with sizes: of a sample, evict the item that would hold the most bytes for longest before its hit.

The true optimum with sizes is NP-hard. This estimate reads the future, but is not proved to lie above it.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import pools, queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.future import NEVER
from pipeline.simulation.eviction.pools import Pool
from pipeline.simulation.eviction.queues import NOWHERE, ONLY, Queues


class SizedBelady(NamedTuple):
    awaited: Pool
    finished: Queues  # never looked up again; these go first, oldest first


def start(cache: EmptyCache) -> SizedBelady:
    awaited = pools.new_pool(cache, {"next_use": "i8", "weight": "f4"}, samples=128)
    return SizedBelady(awaited, queues.new_queues(cache.entries))


@step
def insert(belady: SizedBelady, request: Request) -> None:
    if request.next_use == NEVER:
        queues.push(belady.finished, ONLY, request.item)
    else:
        member = pools.add(belady.awaited, request.item)
        member["next_use"], member["weight"] = (
            request.next_use,
            belady.finished.entries[request.item]["weight"],
        )


@step
def remove(belady: SizedBelady, item: Index) -> None:
    if belady.finished.entries[item]["queue"] == NOWHERE:
        pools.discard(belady.awaited, item)
    else:
        queues.drop(belady.finished, item)


@step
def on_hit(belady: SizedBelady, request: Request) -> None:
    if request.next_use == NEVER or belady.finished.entries[request.item]["queue"] != NOWHERE:
        remove(belady, request.item)
        insert(belady, request)
    else:
        pools.member_of(belady.awaited, request.item)["next_use"] = request.next_use


@step
def _worth(belady: SizedBelady, member: Any, now: int) -> float:
    return (now - member["next_use"]) * member["weight"]


_costliest = pools.sampler(_worth)


@step
def evict(belady: SizedBelady, request: Request) -> Index:
    if queues.is_empty(belady.finished, ONLY):
        return pools.take(belady.awaited, _costliest(belady, belady.awaited, request.now))
    return queues.pop(belady.finished, ONLY)


POLICY = eviction_policy(
    Algorithm(start, queues.FIELDS | pools.FIELDS, insert, evict, remove, on_hit, read_future=True),
    {"samples": "the items compared for each eviction, in fours (128)"},
    is_random=True,
)
