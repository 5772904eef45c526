"""2Q (Johnson and Shasha, VLDB 1994): only items that return after leaving a FIFO queue join the main LRU.

The paper calls the three queues A1in, A1out and Am.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, Queues, drop_from_queues

INPUT, MAIN, GHOSTS = 1, 2, 3


class TwoQ(NamedTuple):
    queues: Queues
    input_quota: int
    main_quota: int
    ghost_quota: int
    variables: Any


def start(cache: EmptyCache) -> TwoQ:
    input_quota = cache.quota("input", 0.25)
    quotas = input_quota, max(cache.capacity - input_quota, 1), cache.quota("ghost", 0.5)
    return TwoQ(queues.new_queues(cache.entries, 3), *quotas, new_variables(was_ghost="?"))


@step
def on_hit(two_q: TwoQ, request: Request) -> None:
    if two_q.queues.entries[request.item]["queue"] == MAIN:
        queues.refresh(two_q.queues, MAIN, request.item)


@step
def on_miss(two_q: TwoQ, request: Request) -> bool:
    two_q.variables["was_ghost"] = was_ghost = two_q.queues.entries[request.item]["queue"] == GHOSTS
    if was_ghost:
        queues.drop(two_q.queues, request.item)
    return request.weight <= two_q.input_quota


@step
def insert(two_q: TwoQ, request: Request) -> None:
    queues.push(two_q.queues, MAIN if two_q.variables["was_ghost"] else INPUT, request.item)


@step
def overflows(two_q: TwoQ) -> bool:
    return two_q.queues.loads[MAIN] > two_q.main_quota


@step
def evict(two_q: TwoQ, request: Request) -> Index:
    input_fits = two_q.queues.loads[INPUT] <= two_q.input_quota
    if overflows(two_q) or (input_fits and not queues.is_empty(two_q.queues, MAIN)):
        return queues.pop(two_q.queues, MAIN)
    victim = queues.pop(two_q.queues, INPUT)
    queues.push_within(two_q.queues, GHOSTS, victim, two_q.ghost_quota)
    return victim


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss, overflows),
    {
        "input": "the FIFO queue's share of the capacity (0.25)",
        "ghost": "the ghosts' weight, as a share of the capacity (0.5)",
    },
)
