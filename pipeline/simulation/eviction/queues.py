"""Queues of items, oldest to newest, from which any item can be taken. An item is in at most one.

A queue is a log of ids with a bit for each that has left. Unlike a linked list, it shows its next victims
in advance, so their entries can be fetched from memory before they are needed.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Ids, Index, Ints
from pipeline.base.steps import prefetch, rare_step, step, trailing_zeros
from pipeline.simulation.eviction.algorithm import EmptyCache, Request

FIELDS = {"slot": "u4", "queue": "u1", "count": "u1"}  # `count` is the policy's to use
NOWHERE, ONLY = 0, 1  # queues are numbered from 1

_WORD = 64  # slots whose bits share a word
_SLACK = 8  # a log is compacted when it is this many times longer than its queue was after the last time
_SPAN = np.dtype([(name, "i8") for name in ("head", "tail", "limit", "scout", "length")], align=True)


class Queues(NamedTuple):
    entries: np.ndarray
    logs: Ids  # by queue and slot; memory is touched only as far as a log grows
    gone: np.ndarray  # by queue: a bit for each slot whose item was taken from the middle
    spans: np.ndarray
    loads: Ints  # the weight in each queue


def new_queues(entries: np.ndarray, count: int = 1) -> Queues:
    words = min(2 * len(entries) // _WORD + 4, 2**32 // _WORD)
    logs, gone = np.zeros((count + 1, words * _WORD), np.uint32), np.zeros((count + 1, words), np.uint64)
    return Queues(entries, logs, gone, np.zeros(count + 1, _SPAN), np.zeros(count + 1, np.int64))


@step
def is_empty(queues: Queues, queue: int) -> bool:
    return queues.spans[np.uint8(queue)]["length"] == 0


@step
def oldest(queues: Queues, queue: int) -> Index:
    """The oldest item of a queue that is not empty."""
    row = np.uint8(queue)  # an unsigned index needs no test for counting from the end
    span = queues.spans[row]
    head = span["head"]
    present = ~queues.gone[row, np.uint32(head // _WORD)] >> np.uint64(head % _WORD)
    while present == 0:
        head += _WORD - head % _WORD
        present = ~queues.gone[row, np.uint32(head // _WORD)]
    span["head"] = head = head + trailing_zeros(present)
    return queues.logs[row, np.uint32(head)]


@step
def push(queues: Queues, queue: int, item: Index) -> None:
    """Add an item that is in no queue, as the newest."""
    row = np.uint8(queue)
    _append(queues, row, item)
    queues.entries[item]["queue"] = row
    queues.spans[row]["length"] += 1
    queues.loads[row] += queues.entries[item]["weight"]


@step
def pop(queues: Queues, queue: int) -> Index:
    """Take the oldest item out of a queue that is not empty."""
    item = oldest(queues, queue)
    queues.spans[np.uint8(queue)]["head"] += 1
    _scout(queues, np.uint8(queue))
    _count_out(queues, np.uint8(queue), item)
    return item


@step
def drop(queues: Queues, item: Index) -> None:
    """Take an item out of its queue."""
    row = queues.entries[item]["queue"]
    _vacate(queues, row, item)
    _count_out(queues, row, item)


@step
def move(queues: Queues, queue: int, item: Index) -> None:
    drop(queues, item)
    push(queues, queue, item)


@step
def refresh(queues: Queues, queue: int, item: Index) -> None:
    """Make an item the newest of the queue that it is in."""
    _vacate(queues, np.uint8(queue), item)
    _append(queues, np.uint8(queue), item)


@step
def push_within(queues: Queues, queue: int, item: Index, quota: int) -> None:
    """Add to a queue of mere ids, which forgets its oldest to stay within `quota`."""
    if queues.entries[item]["weight"] <= quota:
        push(queues, queue, item)
        while queues.loads[queue] > quota:
            pop(queues, queue)


@step
def _scout(queues: Queues, row: np.uint8) -> None:
    """Fetch the entry of one more item, a little way behind the oldest. The log has two spare words."""
    span = queues.spans[row]
    slot = min(max(span["scout"], span["head"] + _WORD // 2), span["head"] + _WORD)
    present = ~queues.gone[row, np.uint32(slot // _WORD)] | np.uint64(1) << np.uint64(_WORD - 1)
    slot += trailing_zeros(present >> np.uint64(slot % _WORD))
    span["scout"] = slot + 1
    prefetch(queues.entries, queues.logs[row, np.uint32(slot)])


@step
def _append(queues: Queues, row: np.uint8, item: Index) -> None:
    span = queues.spans[row]
    if span["tail"] == span["limit"]:
        _compact(queues.entries, queues.logs[row], queues.gone[row], span)
    slot = np.uint32(span["tail"])
    span["tail"] = slot + 1
    queues.logs[row, slot] = item
    queues.entries[item]["slot"] = slot


@step
def _vacate(queues: Queues, row: np.uint8, item: Index) -> None:
    slot = queues.entries[item]["slot"]
    queues.gone[row, slot // _WORD] |= np.uint64(1) << np.uint64(slot % _WORD)


@step
def _count_out(queues: Queues, row: np.uint8, item: Index) -> None:
    queues.spans[row]["length"] -= 1
    queues.loads[row] -= queues.entries[item]["weight"]
    queues.entries[item]["queue"] = NOWHERE


@rare_step
def _compact(entries: np.ndarray, log: Ids, gone: np.ndarray, span: Any) -> None:
    length = 0
    for slot in range(span["head"], span["tail"]):
        log[np.uint32(length)] = log[np.uint32(slot)]
        length += (gone[np.uint32(slot) // _WORD] >> np.uint64(slot % _WORD) & np.uint64(1)) == 0
    for word in range(span["tail"] // _WORD + 1):
        gone[word] = 0
    for slot in range(length):
        prefetch(entries, log[slot + _WORD])
        entries[log[slot]]["slot"] = slot
    span["head"], span["scout"], span["tail"] = 0, 0, length
    span["limit"] = min(_SLACK * (length + _WORD), len(log) - 2 * _WORD)


# Ready-made steps for a policy whose whole state is one queue.


def start_queue(cache: EmptyCache) -> Queues:
    return new_queues(cache.entries)


@step
def push_newcomer(queues: Queues, request: Request) -> None:
    queues.entries[request.item]["count"] = 0
    push(queues, ONLY, request.item)


@step
def pop_oldest(queues: Queues, request: Request) -> Index:
    return pop(queues, ONLY)


@step
def drop_from_queues(state: Any, item: Index) -> None:
    """`Algorithm.remove` for a state that has `queues`."""
    drop(state.queues, item)
