"""Lifetimes on top of an eviction policy. An item frees its room the moment it expires."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index
from pipeline.base.compiled import kernel
from pipeline.base.fields import Fields
from pipeline.base.steps import step
from pipeline.simulation import heaps
from pipeline.simulation.eviction.algorithm import new_variables
from pipeline.simulation.heaps import Heap
from pipeline.simulation.policy import Setup
from pipeline.traces.chunk import ROUNDING, SET, Chunk

PARAMETERS = {
    "ttl": "expire items after this long, such as 300 or 5m; `trace` uses the recorded TTLs",
    "reset": "with ttl: whether a hit restarts the timer (false)",
}


class Timers(NamedTuple):
    deadlines: Heap
    clock: Any  # a record: the `time` up to which occupancy is integrated
    restarts: bool


def is_asked_for(given: Fields) -> bool:
    if "reset" in given and "ttl" not in given:
        raise given.error("reset", "is a setting of ttl. Add that, such as ttl=300, or leave it out.")
    return "ttl" in given


class Expiry:
    """The timers of one run, and the lifetime that each request would start."""

    def __init__(self, setup: Setup) -> None:
        given, trace = setup.parameters, setup.trace
        self.recorded = given.text("ttl").lower() == "trace"
        if self.recorded and "ttl" not in trace.columns:
            raise given.error("ttl", f"is `trace`, but {trace.name} records no TTLs. Give one, such as 300.")
        self.columns = ("ttl",) if self.recorded else ()
        self.fixed = np.inf if self.recorded else given.duration("ttl")
        self.latest = np.full(trace.items if self.recorded else 0, np.inf)
        self.timers = Timers(heaps.new_heap(trace.items), new_variables(time="f8"), given.flag("reset"))
        self.timers.clock["time"] = trace.start

    def lifetimes(self, chunk: Chunk) -> Floats:
        return _recorded(chunk, self.latest) if self.recorded else np.full(len(chunk.item), self.fixed)


@kernel
def _recorded(chunk: Chunk, latest: Floats) -> Floats:
    """A lookup with no TTL takes the item's latest. A set with none never expires, as in Redis."""
    lifetimes = np.empty(len(chunk.item))
    for row, item in enumerate(chunk.item):
        if not np.isnan(chunk.ttl[row]):
            latest[item] = max(chunk.ttl[row], 0.0)
        elif len(chunk.op) and chunk.op[row] == SET:
            latest[item] = np.inf
        lifetimes[row] = latest[item]
    return lifetimes


@step
def start(timers: Timers, item: Index, lifetime: float) -> None:
    heaps.put(timers.deadlines, item, timers.clock["time"] + lifetime, 0)


@step
def cancel(timers: Timers, item: Index) -> None:
    heaps.discard(timers.deadlines, item)


@step
def is_due(timers: Timers, time: float) -> bool:
    """Whether a deadline has passed. A request at the deadline itself is still a hit."""
    deadlines = timers.deadlines
    return not heaps.is_empty(deadlines) and time - heaps.lowest(deadlines)["priority"] > abs(time) * ROUNDING


@step
def first_due(timers: Timers) -> Index:
    return heaps.lowest(timers.deadlines)["item"]


@step
def advance(timers: Timers, time: float) -> float:
    """Move the clock on to `time`, and return how far it went."""
    elapsed = max(time - timers.clock["time"], 0.0)
    timers.clock["time"] = max(time, timers.clock["time"])
    return elapsed


@step
def advance_to_deadline(timers: Timers) -> float:
    return advance(timers, heaps.lowest(timers.deadlines)["priority"])
