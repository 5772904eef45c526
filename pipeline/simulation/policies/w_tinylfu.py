"""W-TinyLFU (Einziger, Friedman and Manes, 2017), Caffeine's policy, with a window of fixed size.

Newcomers enter a small LRU window. One that leaves it joins the main segmented LRU only if it was asked for
more often than the victim there. Counts stop at 15 and halve each time ten capacities' worth has been asked
for. They are exact, since dense ids need no sketch.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import Queues, drop_from_queues

WINDOW, PROBATION, PROTECTED = 1, 2, 3
MOST_COUNT, COUNT_BITS = 15, 4
CAPACITIES_PER_PERIOD = 10
PROTECTED_SHARE = 0.8
FIELDS = queues.FIELDS | {"period": "u4"}  # the period in which `count` was last brought up to date


class TinyLfu(NamedTuple):
    queues: Queues
    window_quota: int
    main_quota: int
    protected_quota: int
    period_weight: float
    variables: Any  # the current `period`, and the weight `asked` for in it


def start(cache: EmptyCache) -> TinyLfu:
    window = cache.quota("window", 0.01)
    main = max(cache.capacity - window, 0)
    quotas = window, main, int(main * PROTECTED_SHARE), float(CAPACITIES_PER_PERIOD * cache.capacity)
    return TinyLfu(queues.new_queues(cache.entries, 3), *quotas, new_variables(asked="f8", period="u4"))


@step
def _frequency(lfu: TinyLfu, item: Index) -> int:
    """Halving on reading spares a sweep over every item."""
    entry = lfu.queues.entries[item]
    halvings = int(np.uint32(lfu.variables["period"] - entry["period"]))
    return int(np.int64(entry["count"])) >> min(halvings, COUNT_BITS)


@step
def _count(lfu: TinyLfu, item: Index, weight: int) -> None:
    entry, variables = lfu.queues.entries[item], lfu.variables
    entry["count"] = min(_frequency(lfu, item) + 1, MOST_COUNT)
    entry["period"] = variables["period"]
    variables["asked"] += weight
    if variables["asked"] >= lfu.period_weight:
        variables["asked"] = 0
        variables["period"] += 1


@step
def on_hit(lfu: TinyLfu, request: Request) -> None:
    entry = lfu.queues.entries[request.item]
    _count(lfu, request.item, entry["weight"])
    queues.move(lfu.queues, WINDOW if entry["queue"] == WINDOW else PROTECTED, request.item)
    while lfu.queues.loads[PROTECTED] > lfu.protected_quota:
        queues.push(lfu.queues, PROBATION, queues.pop(lfu.queues, PROTECTED))


@step
def on_miss(lfu: TinyLfu, request: Request) -> bool:
    can_fit = request.weight <= max(lfu.main_quota, lfu.window_quota)
    _count(lfu, request.item, request.weight * can_fit)
    return can_fit


@step
def overflows(lfu: TinyLfu) -> bool:
    return lfu.queues.loads[WINDOW] > lfu.window_quota


@step
def _drain_window(lfu: TinyLfu) -> None:
    """What overflows the window needs no contest while the main cache has room for it."""
    while overflows(lfu):
        free = lfu.main_quota - lfu.queues.loads[PROBATION] - lfu.queues.loads[PROTECTED]
        if lfu.queues.entries[queues.oldest(lfu.queues, WINDOW)]["weight"] > free:
            break
        queues.push(lfu.queues, PROBATION, queues.pop(lfu.queues, WINDOW))


@step
def insert(lfu: TinyLfu, request: Request) -> None:
    queues.push(lfu.queues, WINDOW, request.item)
    _drain_window(lfu)


@step
def evict(lfu: TinyLfu, request: Request) -> Index:
    candidate = queues.oldest(lfu.queues, WINDOW)
    main = PROTECTED if queues.is_empty(lfu.queues, PROBATION) else PROBATION
    can_fit = lfu.queues.entries[candidate]["weight"] <= lfu.main_quota
    wins = can_fit and _frequency(lfu, candidate) > _frequency(lfu, queues.oldest(lfu.queues, main))
    victim = queues.pop(lfu.queues, main if wins else WINDOW)
    _drain_window(lfu)
    return victim


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss, overflows, inserts_first=True),
    {"window": "the window's share of the capacity (0.01)"},
)
