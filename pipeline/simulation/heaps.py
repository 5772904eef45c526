"""A heap of items with four children to a node, lowest priority first and then lowest stamp.

In a `Heap` any item can be found. `rise` and `sink` also serve an array of `BARE_NODE`s, which is smaller and
faster but cannot find an item or break a tie: give None for `slots` and `stamp`, and the compiler drops them.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Ids, Index, Ints
from pipeline.base.steps import prefetch, step

BARE_NODE = np.dtype([("priority", "f8"), ("item", "i8")])
_NODE = np.dtype([("priority", "f8"), ("stamp", "i8"), ("item", "u4")], align=True)
ROOT, _CHILDREN = 1, 4  # four children make half the levels of two, and lie side by side in memory
FIRST_GRANDCHILD = ROOT + _CHILDREN + 1


class Heap(NamedTuple):
    nodes: np.ndarray  # from 1; memory is touched only as far as the heap grows
    slots: Ids  # by item: its node, or 0
    length: Ints


def new_heap(items: int) -> Heap:
    return Heap(np.zeros(items + ROOT, _NODE), np.zeros(items, np.uint32), np.zeros(1, np.int64))


@step
def is_empty(heap: Heap) -> bool:
    return heap.length[0] == 0


@step
def lowest(heap: Heap) -> Any:
    return heap.nodes[ROOT]


@step
def precedes(node: Any, priority: float, stamp: int | None) -> bool:
    if stamp is None:
        return node["priority"] < priority
    return (node["priority"] < priority) | ((node["priority"] == priority) & (node["stamp"] < stamp))


@step
def put(heap: Heap, item: Index, priority: float, stamp: int) -> None:
    """Add an item, or move it if it is there."""
    slot = int(np.int64(heap.slots[item]))
    if slot == 0:
        heap.length[0] += 1
        slot = heap.length[0]
    _settle(heap, slot, item, priority, stamp)


@step
def discard(heap: Heap, item: Index) -> None:
    """Take out an item that is there."""
    slot, last = int(np.int64(heap.slots[item])), heap.nodes[heap.length[0]]
    heap.slots[item] = 0
    heap.length[0] -= 1
    if slot <= heap.length[0]:
        _settle(heap, slot, last["item"], last["priority"], last["stamp"])


@step
def _settle(heap: Heap, slot: int, item: Index, priority: float, stamp: int) -> None:
    if slot > ROOT and _follows(heap.nodes[np.uint64(_parent(slot))], priority, stamp):
        rise(heap.nodes, heap.slots, slot, item, priority, stamp)
    else:
        sink(heap.nodes, heap.slots, heap.length[0], slot, item, priority, stamp)


@step
def rise(
    nodes: np.ndarray, slots: Ids | None, slot: int, item: Index, priority: float, stamp: int | None
) -> None:
    """Put an item at or above the vacant `slot`."""
    while slot > ROOT:
        parent = _parent(slot)
        if not _follows(nodes[np.uint64(parent)], priority, stamp):
            break
        _move(nodes, slots, parent, slot, stamp)
        slot = parent
    _write(nodes, slots, slot, item, priority, stamp)


@step
def sink(
    nodes: np.ndarray,
    slots: Ids | None,
    count: int,
    slot: int,
    item: Index,
    priority: float,
    stamp: int | None,
) -> None:
    """Put an item at or below the vacant `slot`, in a heap of `count` nodes."""
    while _CHILDREN * slot - 2 <= count:
        first = _CHILDREN * slot - 2
        for grandchild in range(0, 17, 4) if stamp is None else range(0, 16, 2):  # each of their cache lines
            prefetch(nodes, _CHILDREN * first - 2 + grandchild)
        child = _lowest_child(nodes, first, count, stamp)
        if not precedes(nodes[np.uint64(child)], priority, stamp):
            break
        _move(nodes, slots, child, slot, stamp)
        slot = child
    _write(nodes, slots, slot, item, priority, stamp)


@step
def _parent(slot: int) -> int:
    return (slot + 2) >> 2


@step
def _follows(node: Any, priority: float, stamp: int | None) -> bool:
    if stamp is None:
        return node["priority"] > priority
    return node["priority"] > priority or (node["priority"] == priority and node["stamp"] > stamp)


@step
def _lowest_child(nodes: np.ndarray, first: int, count: int, stamp: int | None) -> int:
    left = _lower(nodes, first, min(first + 1, count), stamp)
    if first + _CHILDREN - 1 <= count:
        return _lower(nodes, left, _lower(nodes, first + 2, first + 3, stamp), stamp)
    return _lower(nodes, left, count, stamp)


@step
def _lower(nodes: np.ndarray, one: int, other: int, stamp: int | None) -> int:
    """Arithmetic in place of a branch, which the processor would guess wrong half the time."""
    node, rival = nodes[np.uint64(one)], nodes[np.uint64(other)]
    if stamp is None:
        return one + (other - one) * precedes(rival, node["priority"], None)
    return one + (other - one) * precedes(rival, node["priority"], node["stamp"])


@step
def _move(nodes: np.ndarray, slots: Ids | None, source: int, slot: int, stamp: int | None) -> None:
    node = nodes[np.uint64(source)]
    if stamp is None:
        nodes[np.uint64(slot)] = node
    else:
        _write(nodes, slots, slot, node["item"], node["priority"], node["stamp"])


@step
def _write(
    nodes: np.ndarray, slots: Ids | None, slot: int, item: Index, priority: float, stamp: int | None
) -> None:
    node = nodes[np.uint64(slot)]
    node["priority"], node["item"] = priority, item
    if stamp is not None:
        node["stamp"] = stamp
    if slots is not None:
        slots[item] = slot
