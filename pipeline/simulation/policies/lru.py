"""LRU: evict the item that was used least recently."""

from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, ONLY, Queues, pop_oldest, push_newcomer, start_queue
from pipeline.simulation.eviction.rules import Request, Rules
from pipeline.simulation.eviction.steps import step


@step
def on_hit(lru: Queues, request: Request) -> None:
    queues.refresh(lru, ONLY, request.item)


POLICY = eviction_policy(Rules(start_queue, FIELDS, push_newcomer, pop_oldest, queues.drop, on_hit))
