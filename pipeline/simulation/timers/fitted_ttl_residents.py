"""The copies in one cache under `hazard.eviction`: the capped policy's own, or one of its shadows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch
from pipeline.hazard.eviction import (
    HELD,
    NO_VICTIM,
    RESIDENT,
    TOTALS,
    EvictionTable,
    Newcomer,
    find_victim,
    revalue,
    store,
    take_out,
    vacate,
)
from pipeline.simulation.timers.fitted_ttl import LOOK_AHEAD
from pipeline.traces.chunk import DELETE, GET, SET, Chunk


class Requests(NamedTuple):
    chunk: Chunk
    kinds: Ints
    counts: Ints  # of the item's earlier requests that the model remembers
    rows: Ints  # in the whole trace, from 1


class Residents:
    def __init__(self, items: int) -> None:
        self.copies, self.places = np.zeros(items * RESIDENT), np.zeros(items, np.int64)
        self.totals = np.zeros(TOTALS)

    def serve(
        self, table: EvictionTable, requests: Requests, rankings: Ints, hit: Flags, held: Floats
    ) -> None:
        _serve(table, self.copies, self.places, self.totals, requests, rankings, hit, held)

    def revalue(self, table: EvictionTable) -> None:
        _revalue(table, self.copies, self.totals)


@kernel
def _revalue(table: EvictionTable, copies: Floats, totals: Floats) -> None:
    revalue(table, copies, totals)


@partial(kernel, _nrt=False)
def _serve(
    table: EvictionTable,
    copies: Floats,
    places: Ints,
    totals: Floats,
    requests: Requests,
    rankings: Ints,
    hit: Flags,
    held: Floats,
) -> None:
    chunk, kinds, counts, rows = requests
    last = len(kinds) - 1
    for i in range(len(kinds)):
        prefetch(places, chunk.item[min(i + 2 * LOOK_AHEAD, last)])
        prefetch(copies, (places[chunk.item[min(i + LOOK_AHEAD, last)]] - 1) * RESIDENT + 2)
        now, op = chunk.time[i], chunk.op[i] if len(chunk.op) else GET
        size = float(chunk.size[i]) if len(chunk.size) else 1.0
        new = Newcomer(np.int64(chunk.item[i]), kinds[i], size, counts[i] + 1.0, float(rows[i]), now)
        hit[i], new = take_out(table, copies, places, totals, new, op == SET)
        storing = op != DELETE and new.size <= table.capacity
        while storing and totals[HELD] + new.size > table.capacity:
            victim = find_victim(table, copies, totals, rankings[i], new, now)
            storing = victim != NO_VICTIM
            if storing:
                vacate(copies, places, totals, victim)
        if storing:
            store(table, copies, places, totals, new)
        held[i] = totals[HELD]
