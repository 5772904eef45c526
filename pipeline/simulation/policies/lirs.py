"""LIRS (Jiang and Zhang, SIGMETRICS 2002): keep the items whose last two requests were closest together.

Hot items (the paper's LIR) fill most of the cache, and cold ones (HIR) pass through a short queue. A stack
orders items by recency, down to the oldest hot one. An item that is asked for while on the stack turns hot,
and the oldest hot item turns cold. Past twice the capacity, the stack forgets its oldest ghosts.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, NOWHERE, ONLY, Queues

COLD, GHOSTS = 1, 2  # a hot item is on the stack and in neither queue


class Lirs(NamedTuple):
    queues: Queues
    stack: Queues
    hot_load: Ints
    hot_quota: int
    cold_quota: int
    stack_quota: int


def start(cache: EmptyCache) -> Lirs:
    cold = cache.quota("cold", 0.01)
    stack = queues.new_queues(np.zeros(len(cache.entries), cache.entries.dtype))
    quotas = max(cache.capacity - cold, 0), cold, 2 * cache.capacity
    return Lirs(queues.new_queues(cache.entries, 2), stack, np.zeros(1, np.int64), *quotas)


@step
def _is_stacked(lirs: Lirs, item: Index) -> bool:
    return lirs.stack.entries[item]["queue"] != NOWHERE


@step
def _stack(lirs: Lirs, item: Index, hot: bool) -> None:
    """Put an item that is in no queue on top of the stack."""
    if _is_stacked(lirs, item):
        queues.drop(lirs.stack, item)
    lirs.stack.entries[item]["weight"] = weight = lirs.queues.entries[item]["weight"]
    queues.push(lirs.stack, ONLY, item)
    if hot:
        lirs.hot_load[0] += weight
    else:
        queues.push(lirs.queues, COLD, item)


@step
def _prune(lirs: Lirs) -> None:
    """Cool the oldest hot items until the rest fit, and cut the stack back to a hot item."""
    while not queues.is_empty(lirs.stack, ONLY):
        item = queues.oldest(lirs.stack, ONLY)
        entry = lirs.queues.entries[item]
        if entry["queue"] == GHOSTS:
            queues.drop(lirs.queues, item)
        elif entry["queue"] == NOWHERE:
            if lirs.hot_load[0] <= lirs.hot_quota:
                break
            lirs.hot_load[0] -= entry["weight"]
            queues.push(lirs.queues, COLD, item)
        queues.pop(lirs.stack, ONLY)
    while lirs.stack.loads[ONLY] > lirs.stack_quota and not queues.is_empty(lirs.queues, GHOSTS):
        queues.drop(lirs.stack, queues.pop(lirs.queues, GHOSTS))


@step
def on_hit(lirs: Lirs, request: Request) -> None:
    item = request.item
    if lirs.queues.entries[item]["queue"] == COLD:
        queues.drop(lirs.queues, item)
        _stack(lirs, item, _is_stacked(lirs, item))
    else:
        was_bottom = item == queues.oldest(lirs.stack, ONLY)
        queues.refresh(lirs.stack, ONLY, item)
        if not was_bottom:
            return
    _prune(lirs)


@step
def on_miss(lirs: Lirs, request: Request) -> bool:
    return request.weight <= lirs.cold_quota


@step
def insert(lirs: Lirs, request: Request) -> None:
    was_ghost = _is_stacked(lirs, request.item)
    if was_ghost:
        queues.drop(lirs.queues, request.item)
    _stack(lirs, request.item, was_ghost or lirs.hot_load[0] + request.weight <= lirs.hot_quota)
    _prune(lirs)


@step
def overflows(lirs: Lirs) -> bool:
    return lirs.queues.loads[COLD] > lirs.cold_quota


@step
def evict(lirs: Lirs, request: Request) -> Index:
    victim = queues.pop(lirs.queues, COLD)
    if _is_stacked(lirs, victim):
        queues.push(lirs.queues, GHOSTS, victim)
    return victim


@step
def remove(lirs: Lirs, item: Index) -> None:
    if lirs.queues.entries[item]["queue"] == COLD:
        queues.drop(lirs.queues, item)
    else:
        lirs.hot_load[0] -= lirs.queues.entries[item]["weight"]
    if _is_stacked(lirs, item):
        queues.drop(lirs.stack, item)
    _prune(lirs)


@step
def look_ahead(lirs: Lirs, item: Index) -> None:
    prefetch(lirs.stack.entries, item)


POLICY = eviction_policy(
    Algorithm(
        start, FIELDS, insert, evict, remove, on_hit, on_miss, overflows, look_ahead, inserts_first=True
    ),
    {"cold": "the cold queue's share of the capacity (0.01)"},
)
