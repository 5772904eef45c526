"""Belady's bound (1966): evict the item whose next lookup is farthest away.

With equal sizes no policy that stores every miss has more hits, and with `bypass` no policy at all.
"""

from typing import NamedTuple

from pipeline.base.arrays import Index
from pipeline.simulation.eviction import heaps, queues
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.future import NEVER
from pipeline.simulation.eviction.heaps import Heap
from pipeline.simulation.eviction.queues import FIELDS, NOWHERE, ONLY, Queues
from pipeline.simulation.eviction.rules import Request, Room, Rules
from pipeline.simulation.eviction.steps import prefetch, step


class Belady(NamedTuple):
    awaited: Heap  # by next use, negated
    finished: Queues  # never looked up again; these go first, oldest first
    bypasses: bool


def start(room: Room) -> Belady:
    return Belady(heaps.new_heap(room.items), queues.new_queues(room.entries), room.parameters.flag("bypass"))


@step
def insert(belady: Belady, request: Request) -> None:
    if request.next_use == NEVER:
        queues.push(belady.finished, ONLY, request.item)
    else:
        heaps.put(belady.awaited, request.item, -float(request.next_use), 0)


@step
def remove(belady: Belady, item: Index) -> None:
    if belady.finished.entries[item]["queue"] == NOWHERE:
        heaps.discard(belady.awaited, item)
    else:
        queues.drop(belady.finished, item)


@step
def on_hit(belady: Belady, request: Request) -> None:
    if request.next_use == NEVER or belady.finished.entries[request.item]["queue"] != NOWHERE:
        remove(belady, request.item)
    insert(belady, request)


@step
def on_miss(belady: Belady, request: Request) -> bool:
    if not belady.bypasses or request.weight <= request.free + belady.finished.loads[ONLY]:
        return True
    return request.next_use < -heaps.lowest(belady.awaited)["priority"]


@step
def evict(belady: Belady, request: Request) -> Index:
    if not queues.is_empty(belady.finished, ONLY):
        return queues.pop(belady.finished, ONLY)
    victim = heaps.lowest(belady.awaited)["item"]
    heaps.discard(belady.awaited, victim)
    return victim


@step
def look_ahead(belady: Belady, item: Index) -> None:
    prefetch(belady.awaited.slots, item)


POLICY = eviction_policy(
    Rules(start, FIELDS, insert, evict, remove, on_hit, on_miss, look_ahead=look_ahead, read_future=True),
    {"bypass": "whether to refuse a miss that is needed later than every resident (false)"},
)
