"""The request loop of every eviction policy: sizes, sets, deletes, admission and expiry.

Each policy gets a copy of the loop with its own steps inlined, compiled once and kept on disk.
"""

import zlib
from collections.abc import Callable
from functools import cache
from inspect import getfile, isfunction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Index, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.simulation import heaps
from pipeline.simulation.eviction import expiry
from pipeline.simulation.eviction.algorithm import Algorithm, Request
from pipeline.simulation.eviction.expiry import Timers
from pipeline.simulation.policy import Outcome
from pipeline.traces.chunk import DELETE, SET, Chunk

LOOK_AHEAD = 48  # requests: over twice the time that main memory takes to answer


class Contents(NamedTuple):
    entries: np.ndarray
    capacity: int
    totals: Any  # a record: `held`, and the requests `served` so far


class Notes(NamedTuple):
    """What was worked out beforehand for each request of a chunk. Those not needed are empty."""

    weight: Ints  # or a single one for all
    admitted: Flags
    lifetime: Floats
    next_use: Ints


Loop = Callable[[Any, Contents, Timers | None, Chunk, Notes, Outcome], None]


@step
def _release(entries: np.ndarray, timers: Timers | None, item: Index) -> int:
    entries[item]["resident"] = False
    if timers is not None:
        expiry.cancel(timers, item)
    return entries[item]["weight"]


def plain_loop(algorithm: Algorithm) -> Loop:
    """The loop as a Python function. Where `timers` is None, the compiler drops all that concerns them."""
    on_hit, on_miss, insert, evict = algorithm.on_hit, algorithm.on_miss, algorithm.insert, algorithm.evict
    remove, overflows, look_ahead = algorithm.remove, algorithm.overflows, algorithm.look_ahead
    inserts_first, read_future = algorithm.inserts_first, algorithm.read_future

    def serve(
        state: Any, contents: Contents, timers: Timers | None, chunk: Chunk, notes: Notes, outcome: Outcome
    ) -> None:
        entries, capacity, totals = contents
        items, weights, ops, admitted = chunk.item, notes.weight, chunk.op, notes.admitted
        hits, helds = outcome.hit, outcome.held
        held, served, rows = totals["held"], totals["served"], len(items)
        weight_mask = -1 if len(weights) > 1 else 0  # spares a branch for each request
        for row in range(rows):
            if row + LOOK_AHEAD < rows:
                prefetch(entries, items[np.uint64(row + LOOK_AHEAD)])
                look_ahead(state, items[np.uint64(row + LOOK_AHEAD // 2)])

            if timers is not None:
                time, area = chunk.time[row], 0.0
                while expiry.is_due(timers, time):
                    area += held * expiry.advance_to_deadline(timers)
                    expired = expiry.first_due(timers)
                    remove(state, expired)
                    held -= _release(entries, timers, expired)
                outcome.area[row] = area + held * expiry.advance(timers, time)

            item = items[row]
            entry, weight = entries[item], weights[np.uint64(row & weight_mask)]
            hits[row] = resident = entry["resident"]
            if len(ops) and ops[row] >= SET:
                if resident and (ops[row] == DELETE or weight != entry["weight"]):
                    remove(state, item)
                    held -= _release(entries, timers, item)
                    resident = entry["resident"]
                if ops[row] == DELETE:
                    helds[row] = held
                    continue

            next_use = notes.next_use[row] if read_future else 0
            request = Request(item, weight, served + row, capacity - held, next_use)
            if resident:
                on_hit(state, request)
                if timers is not None and (timers.restarts or (len(ops) and ops[row] == SET)):
                    expiry.start(timers, item, notes.lifetime[row])
            elif on_miss(state, request) and weight <= capacity and (len(admitted) == 0 or admitted[row]):
                while not inserts_first and held + weight > capacity:
                    held -= _release(entries, timers, evict(state, request))
                entry["resident"], entry["weight"] = True, weight
                held += weight
                insert(state, request)
                if timers is not None:
                    expiry.start(timers, item, notes.lifetime[row])

            while (inserts_first and held > capacity) or overflows(state):
                held -= _release(entries, timers, evict(state, request))
            helds[row] = held
        totals["held"], totals["served"] = held, served + rows

    return serve


@cache
def compiled_loop(algorithm: Algorithm, entry_type: np.dtype, expires: bool) -> Loop:
    """The compiled loop, under a name of its own for each variant and each version of the source.

    numba names its cache files after the function, and watches only the file that defines it.
    """
    loop = plain_loop(algorithm)
    own_files = {getfile(part) for part in vars(algorithm).values() if isfunction(part)} | {getfile(heaps)}
    version = zlib.crc32(f"{entry_type}{expires}".encode())
    for file in sorted({*map(Path, own_files), *Path(__file__).parent.glob("*.py")}):
        version = zlib.crc32(file.read_bytes(), version)
    loop.__qualname__ = f"serve_{Path(getfile(algorithm.start)).stem}_{version:08x}"
    return kernel(loop, _nrt=False)
