"""A cache in which every item has its own timer, with exact occupancy between requests.

Timer policies choose a lifetime for each request; this table does the rest. A heap holds reminders to look
at an item again. A restart that lengthens a timer leaves its reminder alone, so most hits never touch the
heap; one that shortens it adds an earlier reminder, and the superseded one is dropped when it surfaces.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import inlined, kernel
from pipeline.base.steps import prefetch, step
from pipeline.simulation.heaps import BARE_NODE, ROOT, rise, sink
from pipeline.simulation.policy import Cache, Outcome
from pipeline.traces.chunk import DELETE, GET, ROUNDING, SET, Chunk

NOT_STORED = -1.0  # as a lifetime

_ENTRY = np.dtype([("since", "f8"), ("lifetime", "f8"), ("size", "f8"), ("reminder", "f8")])
_NO_REMINDER = -np.inf
_LOOK_AHEAD = 16
_COUNT, _HELD, _CLOCK = range(3)


class TimerTable(NamedTuple):
    entries: np.ndarray  # by item; `reminder` is when its one valid reminder is due
    heap: np.ndarray  # of reminders, whose priority is when they are due
    totals: Floats
    restarts: bool
    boundary_hits: bool


def new_table(items: int, restarts: bool = True, boundary_hits: bool = True) -> TimerTable:
    entries = np.full(items, np.array((0, NOT_STORED, 0, _NO_REMINDER), _ENTRY))
    return TimerTable(
        entries, np.zeros(items + items // 2 + 2, BARE_NODE), np.zeros(3), restarts, boundary_hits
    )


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


@step
def _rebuild(entries: np.ndarray, heap: np.ndarray) -> int:
    """Drop the superseded reminders of a full heap, and return how many are left."""
    count = 0
    for item in range(len(entries)):
        if entries[item]["reminder"] != _NO_REMINDER:
            count += 1
            rise(heap, None, count, item, entries[item]["reminder"], None)
    return count


@partial(kernel, _nrt=False)
def serve_timers(table: TimerTable, chunk: Chunk, lifetimes: Floats, outcome: Outcome) -> None:
    """A miss or a set starts the item's timer, and so does a hit if the table `restarts`."""
    entries, heap, totals, restarts, boundary_hits = table
    count, held, clock = int(totals[_COUNT]), totals[_HELD], totals[_CLOCK]
    rows = len(chunk.item)
    for i in range(rows):
        prefetch(entries, chunk.item[min(i + _LOOK_AHEAD, rows - 1)])
        now, item, area = chunk.time[i], chunk.item[i], 0.0
        while count and heap[ROOT]["priority"] <= now:
            due, oldest = heap[ROOT]["priority"], heap[ROOT]["item"]
            entry = entries[oldest]
            if entry["reminder"] == due:
                expiry = entry["since"] + entry["lifetime"]
                if entry["lifetime"] >= 0 and expiry > due:
                    entry["reminder"] = expiry
                    sink(heap, None, count, ROOT, oldest, expiry, None)
                    continue
                if entry["lifetime"] >= 0:
                    if is_fresh(now - entry["since"], entry["lifetime"], now, boundary_hits):
                        break
                    area += held * (max(expiry, clock) - clock)
                    clock = max(expiry, clock)
                    held -= entry["size"]
                entry["lifetime"], entry["size"], entry["reminder"] = NOT_STORED, 0.0, _NO_REMINDER
            count -= 1
            sink(heap, None, count, ROOT, heap[count + 1]["item"], heap[count + 1]["priority"], None)
            prefetch(entries, heap[ROOT]["item"])
        area += held * (now - clock)
        clock = now

        entry = entries[item]
        hit = entry["lifetime"] >= 0 and is_fresh(now - entry["since"], entry["lifetime"], now, boundary_hits)
        op = chunk.op[i] if len(chunk.op) else GET
        if restarts or not hit or op >= SET:
            held -= entry["size"]
            entry["lifetime"], entry["size"] = NOT_STORED, 0.0
            if op != DELETE and lifetimes[i] >= 0:
                entry["since"], entry["lifetime"] = now, lifetimes[i]
                entry["size"] = chunk.size[i] if len(chunk.size) else 1
                held += entry["size"]
                due = now + lifetimes[i]
                if entry["reminder"] == _NO_REMINDER or due < entry["reminder"]:
                    if count + 1 == len(heap):
                        count = _rebuild(entries, heap)
                    entry["reminder"] = due
                    count += 1
                    rise(heap, None, count, item, due, None)
        outcome.hit[i], outcome.held[i], outcome.area[i] = hit, held, area
    totals[_COUNT], totals[_HELD], totals[_CLOCK] = count, held, clock
