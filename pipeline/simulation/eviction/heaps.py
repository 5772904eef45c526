"""A heap of items, lowest priority first and then lowest stamp, in which any item can be found."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Ids, Index, Ints
from pipeline.base.steps import prefetch, step

_NODE = np.dtype([("priority", "f8"), ("stamp", "i8"), ("item", "u4")], align=True)
_ROOT, _CHILDREN = 1, 4  # four children make half the levels of two, and lie side by side in memory
FIRST_GRANDCHILD = _ROOT + _CHILDREN + 1


class Heap(NamedTuple):
    nodes: np.ndarray  # from 1; memory is touched only as far as the heap grows
    slots: Ids  # by item: its node, or 0
    length: Ints


def new_heap(items: int) -> Heap:
    return Heap(np.zeros(items + _ROOT, _NODE), np.zeros(items, np.uint32), np.zeros(1, np.int64))


@step
def is_empty(heap: Heap) -> bool:
    return heap.length[0] == 0


@step
def lowest(heap: Heap) -> Any:
    return heap.nodes[_ROOT]


@step
def precedes(node: Any, priority: float, stamp: int) -> bool:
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
    """Put an item where it belongs, starting from the vacant `slot`."""
    nodes, slots, count = heap.nodes, heap.slots, heap.length[0]
    vacant = slot
    while slot > _ROOT:
        parent = (slot + 2) >> 2
        above = nodes[np.uint64(parent)]
        if above["priority"] < priority or (above["priority"] == priority and above["stamp"] <= stamp):
            break
        _write(nodes, slots, slot, above["item"], above["priority"], above["stamp"])
        slot = parent
    while slot >= vacant and _CHILDREN * slot - 2 <= count:
        for grandchild in range(0, _CHILDREN**2, 2):
            prefetch(nodes, _CHILDREN * (_CHILDREN * slot - 2) - 2 + grandchild)
        child = _lowest_child(nodes, _CHILDREN * slot - 2, count)
        below = nodes[np.uint64(child)]
        if not precedes(below, priority, stamp):
            break
        _write(nodes, slots, slot, below["item"], below["priority"], below["stamp"])
        slot = child
    _write(nodes, slots, slot, item, priority, stamp)


@step
def _lowest_child(nodes: np.ndarray, first: int, count: int) -> int:
    if first + _CHILDREN - 1 <= count:
        return _lower(nodes, _lower(nodes, first, first + 1), _lower(nodes, first + 2, first + 3))
    return _lower(nodes, _lower(nodes, first, min(first + 1, count)), count)


@step
def _lower(nodes: np.ndarray, one: int, other: int) -> int:
    """Arithmetic in place of a branch, which the processor would guess wrong half the time."""
    node = nodes[np.uint64(one)]
    return one + (other - one) * precedes(nodes[np.uint64(other)], node["priority"], node["stamp"])


@step
def _write(nodes: np.ndarray, slots: Ids, slot: int, item: Index, priority: float, stamp: int) -> None:
    node = nodes[np.uint64(slot)]
    node["priority"], node["stamp"], node["item"] = priority, stamp, item
    slots[item] = slot
