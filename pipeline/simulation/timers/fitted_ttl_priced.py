"""A provider's cache with a few fixed lifetimes, as LLM prompt caches are: no limit on memory, and a bill."""

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.hazard.lifetimes import COPY, NO_TIMER, LifetimeChoices, forget, held_tier, priced_lifetime
from pipeline.hazard.stored import PRICED, read_lifetime_choices, read_prices
from pipeline.simulation.jobs import WINDOWS
from pipeline.simulation.policy import Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl import in_unit
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.simulation.timers.timer_table import TimerCache, serve_timers
from pipeline.traces.chunk import DELETE, GET, SET, Chunk


class PricedTtl(TimerCache):
    """Costs are in uncached requests. A set pays its write, and a delete is free."""

    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        super().__init__(setup.trace.items)
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        self.choices, self.copies = read_lifetime_choices(setup.plan), np.zeros(setup.trace.items * COPY)
        self.read_price, self.write_prices = read_prices(setup.plan)
        counted = setup.trace.requests - setup.warmup
        windows = min(WINDOWS, counted)
        self.window_ends = setup.warmup + counted * np.arange(windows + 1) // windows
        self.costs, self.lookups = np.zeros((2, windows + 1))  # the first is the warm-up
        self.position = 0

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        rows = len(chunk.item)
        lifetimes, costs = np.full(rows, NO_TIMER), np.zeros(rows)
        kinds = self.classes.of(chunk)
        _choose(self.choices, self.copies, self.read_price, self.write_prices, chunk, kinds, lifetimes, costs)
        serve_timers(self.table, in_unit(chunk, self.in_bytes), lifetimes, outcome)
        windows = np.searchsorted(self.window_ends, self.position + np.arange(rows), "right")
        self.costs += np.bincount(windows, costs, len(self.costs))
        self.lookups += np.bincount(windows, chunk.op < SET if len(chunk.op) else None, len(self.costs))
        self.position += rows

    def summary(self) -> dict[str, float | None]:
        lookups = self.lookups[1:].sum()
        return {"cost_per_request": float(self.costs[1:].sum() / lookups) if lookups else None}

    def tables(self) -> dict[str, pl.DataFrame]:
        costs = {"requests": self.lookups[1:].astype(np.int64), "cost": self.costs[1:]}
        return {"costs": pl.DataFrame({"window_index": np.arange(len(self.costs) - 1), **costs})}


@kernel
def _choose(
    choices: LifetimeChoices,
    copies: Floats,
    read_price: float,
    write_prices: Floats,
    chunk: Chunk,
    kinds: Ints,
    lifetimes: Floats,
    costs: Floats,
) -> None:
    for i in range(len(kinds)):
        now, at = chunk.time[i], np.int64(chunk.item[i]) * COPY
        op = chunk.op[i] if len(chunk.op) else GET
        if op == DELETE:
            forget(copies, at)
            continue
        found = 0 if op == SET else held_tier(copies, at, now)
        lifetimes[i] = priced_lifetime(choices, copies, at, kinds[i], now, op == SET)
        left = held_tier(copies, at, now)
        if found:
            costs[i] = read_price + (write_prices[left] if left > found else 0.0)
        elif left or op != SET:
            costs[i] = write_prices[left]


POLICY = Policy(PricedTtl, needs_capacity=False, plan_kinds=(PRICED,))
