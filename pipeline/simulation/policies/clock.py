"""Clock (Corbató, 1968): FIFO, but an item that was hit since its last turn goes round once more."""

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, ONLY, Queues, push_newcomer, start_queue


@step
def on_hit(clock: Queues, request: Request) -> None:
    clock.entries[request.item]["count"] = 1


@step
def evict(clock: Queues, request: Request) -> Index:
    while True:
        item = queues.pop(clock, ONLY)
        if not clock.entries[item]["count"]:
            return item
        clock.entries[item]["count"] = 0
        queues.push(clock, ONLY, item)


POLICY = eviction_policy(Algorithm(start_queue, FIELDS, push_newcomer, evict, queues.drop, on_hit))
