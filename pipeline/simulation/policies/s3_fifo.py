"""S3-FIFO (Yang and others, SOSP 2023): a small FIFO queue keeps one-time items out of the main one.

Items that are hit often enough in the small queue move to the main queue; the others leave a ghost, which
lets them straight in next time. The main queue is a Clock that counts up to three hits.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, Queues, drop_from_queues

SMALL, MAIN, GHOSTS = 1, 2, 3
MOST_HITS = 3


class S3Fifo(NamedTuple):
    queues: Queues
    small_quota: int
    main_quota: int
    ghost_quota: int
    threshold: int
    variables: Any


def start(cache: EmptyCache) -> S3Fifo:
    small = cache.quota("small", 0.1)
    return S3Fifo(
        queues.new_queues(cache.entries, 3),
        small,
        cache.capacity - small,
        cache.quota("ghost", 0.9),
        cache.parameters.integer("threshold", 2, least=1, most=MOST_HITS),
        new_variables(was_ghost="?", has_evicted="?"),
    )


@step
def on_hit(s3: S3Fifo, request: Request) -> None:
    entry = s3.queues.entries[request.item]
    entry["count"] = min(entry["count"] + 1, MOST_HITS)


@step
def on_miss(s3: S3Fifo, request: Request) -> bool:
    s3.variables["was_ghost"] = was_ghost = s3.queues.entries[request.item]["queue"] == GHOSTS
    if was_ghost:
        queues.drop(s3.queues, request.item)
    return request.weight <= s3.small_quota


@step
def insert(s3: S3Fifo, request: Request) -> None:
    filling_main = not s3.variables["has_evicted"] and s3.queues.loads[SMALL] >= s3.small_quota
    s3.queues.entries[request.item]["count"] = 0
    queues.push(s3.queues, MAIN if s3.variables["was_ghost"] or filling_main else SMALL, request.item)


@step
def evict(s3: S3Fifo, request: Request) -> Index:
    entries = s3.queues.entries
    s3.variables["has_evicted"] = True
    if s3.queues.loads[MAIN] <= s3.main_quota or queues.is_empty(s3.queues, MAIN):
        while not queues.is_empty(s3.queues, SMALL):
            item = queues.pop(s3.queues, SMALL)
            if entries[item]["count"] < s3.threshold:
                queues.push_within(s3.queues, GHOSTS, item, s3.ghost_quota)
                return item
            entries[item]["count"] = 0
            queues.push(s3.queues, MAIN, item)
    while True:
        item = queues.pop(s3.queues, MAIN)
        if entries[item]["count"] == 0:
            return item
        entries[item]["count"] -= 1
        queues.push(s3.queues, MAIN, item)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, drop_from_queues, on_hit, on_miss),
    {
        "small": "the small queue's share of the capacity (0.1)",
        "ghost": "the ghosts' weight, as a share of the capacity (0.9)",
        "threshold": "the hits that earn a place in the main queue (2)",
    },
)
