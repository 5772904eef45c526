"""Segmented LRU (Karedla, Love and Wherry, 1994): equal LRU segments, one above another.

A hit lifts an item one segment, and what overflows sinks one. A miss enters the lowest segment that has
room, else the bottom. Victims come from the lowest segment that holds anything.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, Queues, drop_from_queues

BOTTOM, MOST_SEGMENTS = 1, 16


class Slru(NamedTuple):
    queues: Queues
    top: int
    quota: int  # of each segment; the bottom one keeps to it only when an item has `sunk` into it
    variables: Any


def start(cache: EmptyCache) -> Slru:
    segments = min(
        cache.parameters.integer("segments", 4, least=1, most=MOST_SEGMENTS), max(cache.capacity, 1)
    )
    return Slru(
        queues.new_queues(cache.entries, segments),
        segments,
        cache.capacity // segments,
        new_variables(sunk="?"),
    )


@step
def on_hit(slru: Slru, request: Request) -> None:
    segment = min(slru.queues.entries[request.item]["queue"] + 1, slru.top)
    queues.move(slru.queues, segment, request.item)
    while segment > BOTTOM and slru.queues.loads[segment] > slru.quota:
        while slru.queues.loads[segment] > slru.quota:
            queues.push(slru.queues, segment - 1, queues.pop(slru.queues, segment))
        segment -= 1
    slru.variables["sunk"] = segment == BOTTOM


@step
def on_miss(slru: Slru, request: Request) -> bool:
    slru.variables["sunk"] = False
    return request.weight <= slru.quota


@step
def insert(slru: Slru, request: Request) -> None:
    segment = BOTTOM
    while segment <= slru.top and slru.queues.loads[segment] + request.weight > slru.quota:
        segment += 1
    queues.push(slru.queues, segment if segment <= slru.top else BOTTOM, request.item)


@step
def overflows(slru: Slru) -> bool:
    return slru.variables["sunk"] & (slru.queues.loads[BOTTOM] > slru.quota)


@step
def evict(slru: Slru, request: Request) -> Index:
    segment = BOTTOM
    while queues.is_empty(slru.queues, segment):
        segment += 1
    return queues.pop(slru.queues, segment)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss, overflows),
    {"segments": "the number of segments (4)"},
)
