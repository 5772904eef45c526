"""The fitted hazard model as an eviction policy, under a hard limit. `hazard.eviction` has the rule."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch
from pipeline.hazard.eviction import (
    COUNT,
    HELD,
    NO_VICTIM,
    RESIDENT,
    TOTALS,
    EvictionTable,
    enter_bin,
    find_victim,
    store,
    take_out,
    vacate,
)
from pipeline.hazard.memory_value import hit_densities
from pipeline.hazard.refitting import SeenGaps
from pipeline.hazard.stored import BUDGETED, read_eviction_table, read_life_table
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl import LOOK_AHEAD, in_unit
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.simulation.timers.fitted_ttl_periods import PARAMETERS, cut_at_refits, read_period
from pipeline.traces.chunk import DELETE, GET, SET, Chunk


class FittedTtlCapped(Cache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        self.table = read_eviction_table(setup.plan, setup.capacity)
        items = setup.trace.items
        self.residents, self.places, self.totals = (
            np.zeros(items * RESIDENT),
            np.zeros(items, np.int64),
            np.zeros(TOTALS),
        )
        self.period = read_period(setup.parameters)
        if self.period:
            self.gaps = SeenGaps(*read_life_table(setup.plan, in_requests=True), items)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        kinds, chunk = self.classes.of(chunk), in_unit(chunk, self.in_bytes)
        if not self.period:
            self._decide(chunk, kinds, outcome)
            return
        for start, stop in cut_at_refits(self.gaps.rows, len(kinds), self.period):
            part = chunk.rows(start, stop)
            self._decide(part, kinds[start:stop], Outcome._make(column[start:stop] for column in outcome))
            self._learn(part, kinds[start:stop])

    def summary(self) -> dict[str, None]:
        return {"predicted_hit_ratio": None, "predicted_occupancy": None}  # the plan's are for its timers

    def _decide(self, chunk: Chunk, kinds: Ints, outcome: Outcome) -> None:
        _serve(self.table, self.residents, self.places, self.totals, chunk, kinds, outcome)

    def _learn(self, chunk: Chunk, kinds: Ints) -> None:
        self.gaps.add(chunk, kinds, self.gaps.rows + np.arange(len(kinds), dtype=float))
        if self.gaps.rows % self.period == 0:
            ages, densities = hit_densities(self.gaps.hazards())
            self.table = self.table._replace(ages=np.append(ages[:-1], np.inf), densities=densities.ravel())
            _revalue(self.table, self.residents, self.totals)


@kernel
def _revalue(table: EvictionTable, residents: Floats, totals: Floats) -> None:
    """Take up a new table of hit densities. Each copy catches up with its age when it is next examined."""
    for place in range(int(totals[COUNT])):
        enter_bin(table, residents, place * RESIDENT, 0)


@kernel
def _serve(
    table: EvictionTable,
    residents: Floats,
    places: Ints,
    totals: Floats,
    chunk: Chunk,
    kinds: Ints,
    outcome: Outcome,
) -> None:
    last = len(kinds) - 1
    for i in range(len(kinds)):
        prefetch(places, chunk.item[min(i + 2 * LOOK_AHEAD, last)])
        prefetch(residents, (places[chunk.item[min(i + LOOK_AHEAD, last)]] - 1) * RESIDENT + 2)
        now, item = chunk.time[i], np.int64(chunk.item[i])
        op = chunk.op[i] if len(chunk.op) else GET
        size = float(chunk.size[i]) if len(chunk.size) else 1.0
        hit, fetched = take_out(table, residents, places, totals, item, now, op == SET)
        storing = op != DELETE and size <= table.capacity
        while storing and totals[HELD] + size > table.capacity:
            victim = find_victim(table, residents, totals, kinds[i], size, now)
            storing = victim != NO_VICTIM
            if storing:
                vacate(residents, places, totals, victim)
        if storing:
            store(table, residents, places, totals, item, kinds[i], size, fetched)
        outcome.hit[i], outcome.held[i] = hit, totals[HELD]


POLICY = Policy(FittedTtlCapped, PARAMETERS, plan_kinds=(BUDGETED,))
