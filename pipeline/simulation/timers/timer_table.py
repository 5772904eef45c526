"""A cache in which every item has its own timer, with exact occupancy between requests.

Timer policies choose a lifetime for each request; this table does the rest. A heap holds one entry per
resident item. A restart that lengthens a timer leaves the entry where it is, to be moved when it surfaces,
so most hits never touch the heap.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ids, Index
from pipeline.base.compiled import inlined, kernel
from pipeline.simulation.policy import Cache, Outcome
from pipeline.traces.chunk import DELETE, SET, Chunk

NOT_STORED = -1.0  # as a lifetime

# A gap that equals the lifetime on paper may differ from it by the rounding of two time stamps.
ROUNDING = 2.3e-16

_ENTRY = np.dtype([("since", "f8"), ("lifetime", "f8"), ("size", "f8"), ("slot", "i8")])
_COUNT, _HELD, _CLOCK = range(3)


class TimerTable(NamedTuple):
    entries: np.ndarray  # by item; `slot` is the place in the heap, from 1, or 0 when absent
    due: Floats
    owner: Ids
    totals: Floats
    restarts: bool
    boundary_hits: bool


def new_table(items: int, restarts: bool = True, boundary_hits: bool = True) -> TimerTable:
    heap = np.zeros(items + 1), np.zeros(items + 1, np.uint32)
    return TimerTable(np.zeros(items, _ENTRY), *heap, np.zeros(3), restarts, boundary_hits)


class TimerCache(Cache):
    """A timer policy: subclasses give each request's lifetime."""

    expires = True

    def __init__(self, items: int, restarts: bool = True, boundary_hits: bool = True) -> None:
        self.table = new_table(items, restarts, boundary_hits)

    def lifetimes(self, chunk: Chunk) -> Floats:
        raise NotImplementedError

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        serve_timers(self.table, chunk, self.lifetimes(chunk), outcome)


@inlined
def is_fresh(age: float, lifetime: float, now: float, boundary_hits: bool) -> bool:
    slack = abs(now) * ROUNDING
    return age <= lifetime + slack if boundary_hits else age < lifetime - slack


@kernel
def _settle(
    entries: np.ndarray, due: Floats, owner: Ids, count: int, slot: int, when: float, item: Index
) -> None:
    """Put an item where it belongs in the heap, starting from the vacant `slot`."""
    while slot > 1 and due[slot >> 1] > when:
        due[slot], owner[slot] = due[slot >> 1], owner[slot >> 1]
        entries[owner[slot]]["slot"] = slot
        slot >>= 1
    while 2 * slot <= count:
        child = 2 * slot
        child += child < count and due[child + 1] < due[child]
        if due[child] >= when:
            break
        due[slot], owner[slot] = due[child], owner[child]
        entries[owner[slot]]["slot"] = slot
        slot = child
    due[slot], owner[slot] = when, item
    entries[item]["slot"] = slot


@inlined
def _remove(entries: np.ndarray, due: Floats, owner: Ids, count: int, item: Index) -> None:
    slot = entries[item]["slot"]
    entries[item]["slot"] = 0
    if slot < count:
        _settle(entries, due, owner, count - 1, slot, due[count], np.int64(owner[count]))


@kernel
def serve_timers(table: TimerTable, chunk: Chunk, lifetimes: Floats, outcome: Outcome) -> None:
    """A miss or a set starts the item's timer, and so does a hit if the table `restarts`."""
    entries, due, owner, totals, restarts, boundary_hits = table
    count, held, clock = int(totals[_COUNT]), totals[_HELD], totals[_CLOCK]
    for i in range(len(chunk.item)):
        now, item = chunk.time[i], np.int64(chunk.item[i])
        area = 0.0
        while count and due[1] <= now:
            oldest = np.int64(owner[1])
            entry = entries[oldest]
            expiry = entry["since"] + entry["lifetime"]
            if expiry > due[1]:
                _settle(entries, due, owner, count, 1, expiry, oldest)
            elif is_fresh(now - entry["since"], entry["lifetime"], now, boundary_hits):
                break
            else:
                area += held * (max(expiry, clock) - clock)
                clock = max(expiry, clock)
                held -= entry["size"]
                _remove(entries, due, owner, count, oldest)
                count -= 1
        area += held * (now - clock)
        clock = now

        entry = entries[item]
        resident = entry["slot"] > 0
        hit = resident and is_fresh(now - entry["since"], entry["lifetime"], now, boundary_hits)
        op = chunk.op[i] if len(chunk.op) else 0
        if restarts or not hit or op >= SET:
            held -= entry["size"] if resident else 0.0
            if op == DELETE or lifetimes[i] < 0:
                if resident:
                    _remove(entries, due, owner, count, item)
                    count -= 1
            else:
                entry["since"], entry["lifetime"] = now, lifetimes[i]
                entry["size"] = chunk.size[i] if len(chunk.size) else 1
                held += entry["size"]
                if not resident:
                    count += 1
                    _settle(entries, due, owner, count, count, now + lifetimes[i], item)
                elif now + lifetimes[i] < due[entry["slot"]]:
                    _settle(entries, due, owner, count, entry["slot"], now + lifetimes[i], item)
        outcome.hit[i], outcome.held[i], outcome.area[i] = hit, held, area
    totals[_COUNT], totals[_HELD], totals[_CLOCK] = count, held, clock
