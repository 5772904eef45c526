"""Queues of items, oldest to newest, linked through the items' entries. An item is in at most one."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.simulation.eviction.rules import SPARE_ENTRIES, Request, Room
from pipeline.simulation.eviction.steps import prefetch, step

# `count` is left to the policy: it fills what would be padding in a 16-byte entry.
FIELDS = {"older": "u4", "newer": "u4", "queue": "u1", "count": "u1"}
NOWHERE, ONLY = 0, 1  # queues are numbered from 1
MOST_QUEUES = SPARE_ENTRIES - 1


class Queues(NamedTuple):
    """Each queue is a ring through a spare entry, its anchor, so that its ends are no special case."""

    entries: np.ndarray
    loads: Ints  # the weight in each queue


def new_queues(entries: np.ndarray) -> Queues:
    anchors = np.arange(len(entries) - SPARE_ENTRIES, len(entries))
    entries["older"][anchors] = entries["newer"][anchors] = anchors
    return Queues(entries, np.zeros(SPARE_ENTRIES, np.int64))


@step
def anchor(queues: Queues, queue: int) -> Index:
    return np.uint32(len(queues.entries) - SPARE_ENTRIES + queue)


@step
def oldest(queues: Queues, queue: int) -> Index:
    return queues.entries[anchor(queues, queue)]["newer"]


@step
def is_empty(queues: Queues, queue: int) -> bool:
    return oldest(queues, queue) == anchor(queues, queue)


@step
def _link(entries: np.ndarray, end: Index, item: Index) -> None:
    newest = entries[end]["older"]
    entries[item]["older"], entries[item]["newer"] = newest, end
    entries[newest]["newer"] = entries[end]["older"] = item


@step
def _unlink(entries: np.ndarray, item: Index) -> None:
    older, newer = entries[item]["older"], entries[item]["newer"]
    entries[older]["newer"], entries[newer]["older"] = newer, older


@step
def push(queues: Queues, queue: int, item: Index) -> None:
    """Add an item that is in no queue, as the newest."""
    _link(queues.entries, anchor(queues, queue), item)
    queues.entries[item]["queue"] = queue
    queues.loads[np.uint8(queue)] += queues.entries[item]["weight"]


@step
def drop(queues: Queues, item: Index) -> None:
    """Take an item out of its queue."""
    entry = queues.entries[item]
    _unlink(queues.entries, item)
    queues.loads[entry["queue"]] -= entry["weight"]
    entry["queue"] = NOWHERE


@step
def refresh(queues: Queues, queue: int, item: Index) -> None:
    """Make an item the newest of the queue that it is in."""
    _unlink(queues.entries, item)
    _link(queues.entries, anchor(queues, queue), item)


@step
def move(queues: Queues, queue: int, item: Index) -> None:
    drop(queues, item)
    push(queues, queue, item)


@step
def pop(queues: Queues, queue: int) -> Index:
    """Take the oldest item out of a queue that is not empty."""
    entries, end = queues.entries, anchor(queues, queue)
    item = entries[end]["newer"]
    newer = entries[item]["newer"]
    entries[end]["newer"], entries[newer]["older"] = newer, end
    prefetch(entries, entries[newer]["newer"])
    queues.loads[np.uint8(queue)] -= entries[item]["weight"]
    entries[item]["queue"] = NOWHERE
    return item


@step
def push_within(queues: Queues, queue: int, item: Index, quota: int) -> None:
    """Add to a queue of mere ids, which forgets its oldest to stay within `quota`."""
    if queues.entries[item]["weight"] <= quota:
        push(queues, queue, item)
        while queues.loads[queue] > quota:
            pop(queues, queue)


# The rules of a policy whose whole state is one queue.


def start_queue(room: Room) -> Queues:
    return new_queues(room.entries)


@step
def push_newcomer(queues: Queues, request: Request) -> None:
    queues.entries[request.item]["count"] = 0
    push(queues, ONLY, request.item)


@step
def pop_oldest(queues: Queues, request: Request) -> Index:
    return pop(queues, ONLY)


@step
def drop_from_queues(state: Any, item: Index) -> None:
    """`Rules.remove` for a state that has `queues`."""
    drop(state.queues, item)
