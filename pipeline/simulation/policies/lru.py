"""LRU: evict the item that was used least recently."""

from dataclasses import replace

from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, ONLY, Queues, pop_oldest, push_newcomer, start_queue
from pipeline.simulation.policies import lru_of_items
from pipeline.simulation.policy import Cache, Setup


@step
def on_hit(lru: Queues, request: Request) -> None:
    queues.refresh(lru, ONLY, request.item)


GENERAL = eviction_policy(Algorithm(start_queue, FIELDS, push_newcomer, pop_oldest, queues.drop, on_hit))


def build(setup: Setup) -> Cache:
    return lru_of_items.LruOfItems(setup) if lru_of_items.applies(setup) else GENERAL.build(setup)


POLICY = replace(GENERAL, build=build)
