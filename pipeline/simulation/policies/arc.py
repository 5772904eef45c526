"""ARC (Megiddo and Modha, FAST 2003): one LRU list for items seen once, another for items seen again.

Each list leaves ghosts, and a request for a ghost moves the target size of the first list (p) in its list's
favour. The paper's T1, T2, B1 and B2 are weighed in bytes as libCacheSim does.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, NOWHERE, Queues, drop_from_queues

RECENT, FREQUENT, RECENT_GHOSTS, FREQUENT_GHOSTS = 1, 2, 3, 4


class Arc(NamedTuple):
    queues: Queues
    capacity: int
    variables: Any  # the `target`, and the ghost queue that the missed item `came_from`


def start(cache: EmptyCache) -> Arc:
    return Arc(
        queues.new_queues(cache.entries, 4), cache.capacity, new_variables(target="f8", came_from="i8")
    )


@step
def on_hit(arc: Arc, request: Request) -> None:
    queues.move(arc.queues, FREQUENT, request.item)


@step
def on_miss(arc: Arc, request: Request) -> bool:
    variables, loads = arc.variables, arc.queues.loads
    variables["came_from"] = ghosts = arc.queues.entries[request.item]["queue"]
    if ghosts == NOWHERE:
        return True
    if ghosts == RECENT_GHOSTS:
        change = max(loads[FREQUENT_GHOSTS] / max(loads[RECENT_GHOSTS], 1), 1.0)
        variables["target"] = min(variables["target"] + change, arc.capacity)
    else:
        change = max(loads[RECENT_GHOSTS] / max(loads[FREQUENT_GHOSTS], 1), 1.0)
        variables["target"] = max(variables["target"] - change, 0.0)
    queues.drop(arc.queues, request.item)
    return True


@step
def insert(arc: Arc, request: Request) -> None:
    queues.push(arc.queues, RECENT if arc.variables["came_from"] == NOWHERE else FREQUENT, request.item)


@step
def evict(arc: Arc, request: Request) -> Index:
    lists, loads = arc.queues, arc.queues.loads
    if arc.variables["came_from"] == NOWHERE:
        recent_side = loads[RECENT] + loads[RECENT_GHOSTS]
        if recent_side + request.weight > arc.capacity:
            if not queues.is_empty(lists, RECENT_GHOSTS):
                queues.pop(lists, RECENT_GHOSTS)
            elif not queues.is_empty(lists, RECENT):
                return queues.pop(lists, RECENT)
        elif recent_side + loads[FREQUENT] + loads[FREQUENT_GHOSTS] >= 2 * arc.capacity:  # noqa: SIM102
            if not queues.is_empty(lists, FREQUENT_GHOSTS):
                queues.pop(lists, FREQUENT_GHOSTS)
    from_recent = _recent_gives_way(arc)
    victim = queues.pop(lists, RECENT if from_recent else FREQUENT)
    queues.push(lists, RECENT_GHOSTS if from_recent else FREQUENT_GHOSTS, victim)
    return victim


@step
def _recent_gives_way(arc: Arc) -> bool:
    recent, target = arc.queues.loads[RECENT], arc.variables["target"]
    too_long = recent > target or (recent == target and arc.variables["came_from"] == FREQUENT_GHOSTS)
    return (recent > 0 and too_long) or queues.is_empty(arc.queues, FREQUENT)


POLICY = eviction_policy(Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss))
