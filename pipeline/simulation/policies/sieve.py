"""SIEVE (Zhang and others, NSDI 2024): Clock in which survivors keep their place.

A hand walks from the oldest item to the newest and round again, clearing marks, and evicts the first item
that was not hit since it last passed.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Ids, Index
from pipeline.simulation.eviction import queues
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, ONLY, Queues
from pipeline.simulation.eviction.rules import Request, Room, Rules
from pipeline.simulation.eviction.steps import step


class Sieve(NamedTuple):
    queues: Queues
    hand: Ids  # on the queue's anchor, it starts again from the oldest


def start(room: Room) -> Sieve:
    queue = queues.new_queues(room.entries)
    return Sieve(queue, np.array([queues.anchor(queue, ONLY)]))


@step
def on_hit(sieve: Sieve, request: Request) -> None:
    sieve.queues.entries[request.item]["count"] = 1


@step
def insert(sieve: Sieve, request: Request) -> None:
    queues.push_newcomer(sieve.queues, request)


@step
def evict(sieve: Sieve, request: Request) -> Index:
    entries, end = sieve.queues.entries, queues.anchor(sieve.queues, ONLY)
    item = sieve.hand[0]
    while item == end or entries[item]["count"]:
        entries[item]["count"] = 0
        item = entries[item]["newer"]
    sieve.hand[0] = entries[item]["newer"]
    queues.drop(sieve.queues, item)
    return item


@step
def remove(sieve: Sieve, item: Index) -> None:
    if sieve.hand[0] == item:
        sieve.hand[0] = sieve.queues.entries[item]["newer"]
    queues.drop(sieve.queues, item)


POLICY = eviction_policy(Rules(start, FIELDS, insert, evict, remove, on_hit))
