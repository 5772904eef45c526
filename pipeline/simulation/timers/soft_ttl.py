"""A cache that holds a shrinking fraction of each item (Goseling and Simeone, 2018), with exact occupancy.

A request restarts its item's profile, and finds the fraction that is left; at the very end of a step it finds
that step's. An item is brought up to date only when it is requested or a chunk ends. Each part shed in the
meantime is then booked against the first request after the shedding, so no event queue is needed.

Hits are counted in whole items' worth: two requests that each find half of an item make one hit.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.plans.matching import plan_rows
from pipeline.plans.soft.stored import read_profiles
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import DELETE, GET, ROUNDING, SET, Chunk

_ENTRY = np.dtype([("since", "f8"), ("size", "f8"), ("change", "i8")])
_HELD, _CLOCK, _PART_HIT = range(3)


class _State(NamedTuple):
    """A profile is a run of changes: `fractions[c]` is held until `ages[c]`. It ends with an infinite age."""

    ages: Floats
    fractions: Floats
    first_change: Ints  # by item
    entries: np.ndarray
    due: Floats  # by item: the last moment before its next change
    totals: Floats


class SoftTtl(Cache):
    columns = ("op", "size")
    expires = fractional = True

    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        self.setup, self.profiles = setup, read_profiles(setup.plan)
        ages, fractions, starts = _changes(self.profiles.ages, self.profiles.fractions)
        self.plan_rows = plan_rows(setup.plan, setup.trace)
        items = setup.trace.items
        entries, due = np.zeros(items, _ENTRY), np.full(items, np.inf)
        self.state = _State(ages, fractions, starts[self.plan_rows], entries, due, np.zeros(3))
        self.earned = np.zeros(items)
        self.rows = self.requests = self.found = 0
        self.bytes_served, self.start = 0.0, setup.trace.start

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        _serve(self.state, chunk, self.setup.in_bytes, outcome)
        self.rows += len(chunk.item)
        if self.rows <= self.setup.warmup:
            self.start, self.state.totals[_PART_HIT] = float(chunk.time[-1]), 0.0
            return
        np.add.at(self.earned, chunk.item, self.profiles.utility.of(outcome.served))
        self.requests += int(np.count_nonzero(chunk.is_lookup()))
        self.found += int(np.count_nonzero(outcome.served))
        if len(chunk.size):
            self.bytes_served += float((outcome.served * chunk.size).sum())

    def summary(self) -> Mapping[str, Any]:
        seconds = self.setup.trace.end - self.start
        return {
            "utility": float(self.earned.sum()) / seconds if seconds else None,
            "predicted_utility": float(self.profiles.utilities.sum()),
            "partial_hit_ratio": self.found / self.requests if self.requests else None,
            "bytes_served": self.bytes_served if "size" in self.setup.trace.columns else None,
        }

    def tables(self) -> Mapping[str, pl.DataFrame]:
        """Each row of the plan, with the utility that its items earned."""
        seconds = self.setup.trace.end - self.start
        earned = np.bincount(self.plan_rows + 1, self.earned, len(self.profiles.keys) + 1)[1:]
        columns = {"key": self.profiles.keys, "utility": earned / (seconds or np.nan)}
        return {"utilities": pl.DataFrame(columns | {"predicted_utility": self.profiles.utilities})}


def _changes(ends: Floats, profiles: Floats) -> tuple[Floats, Floats, Ints]:
    """The steps after which a fraction falls, and where each profile's run starts.

    Run 0 holds nothing. It is the state of an absent item, and the last start, for items without a profile.
    """
    if np.isfinite(ends[-1]):
        ends, profiles = np.append(ends, np.inf), np.pad(profiles, ((0, 0), (0, 1)))
    falls = np.ones(profiles.shape, bool)
    falls[:, :-1] = profiles[:, 1:] < profiles[:, :-1]
    counts = falls.sum(axis=1)
    ages = np.broadcast_to(ends, profiles.shape)[falls]
    return (
        np.append(np.inf, ages),
        np.append(0.0, profiles[falls]),
        np.append(counts.cumsum() - counts + 1, 0),
    )


@inlined
def _last_moment(expiry: float) -> float:
    return expiry + abs(expiry) * ROUNDING


@inlined
def _slot(moment: float, start: float, per_second: float) -> int:
    return int(max(moment - start, 0.0) * per_second)


@kernel
def _serve(state: _State, chunk: Chunk, in_bytes: bool, outcome: Outcome) -> None:
    """Until the final pass, `held` is each row's change in occupancy, and `area` is what was shed early."""
    ages, fractions, first_change, entries, due, totals = state
    time, rows = chunk.time, len(chunk.item)
    hit, held, area, served = outcome
    for i in range(rows):
        held[i] = area[i] = 0.0

    # Equal slots of time, and the first row of each, find the request after a moment in about one step.
    per_second = rows / (time[-1] - time[0] + 1e-9)
    first_row = np.zeros(rows + 2, np.int64)
    for i in range(rows):
        first_row[_slot(time[i], time[0], per_second) + 1] += 1
    for slot in range(rows + 1):
        first_row[slot + 1] += first_row[slot]

    # After the requests, every item is visited once more, at the time of the last.
    for i in range(rows + len(due)):
        item, now = (np.int64(chunk.item[i]), time[i]) if i < rows else (i - rows, time[-1])
        entry = entries[item]
        while due[item] < now:
            slot = _slot(due[item], time[0], per_second)
            row, beyond = first_row[slot], first_row[slot + 1]
            while row < beyond:
                middle = (row + beyond) // 2
                row, beyond = (middle + 1, beyond) if time[middle] <= due[item] else (row, middle)
            change = entry["change"]
            shed = entry["size"] * (fractions[change] - fractions[change + 1])
            held[row] -= shed
            area[row] += shed * (time[row] - due[item])
            entry["change"], due[item] = change + 1, _last_moment(entry["since"] + ages[change + 1])
        if i < rows:
            op = chunk.op[i] if len(chunk.op) else GET
            found = fractions[entry["change"]]
            served[i] = found if op < SET else 0.0
            held[i] -= entry["size"] * found
            change = 0 if op == DELETE else first_change[item]
            entry["since"], entry["size"], entry["change"] = now, chunk.size[i] if in_bytes else 1, change
            due[item] = _last_moment(now + ages[change])
            held[i] += entry["size"] * fractions[change]

    occupancy, clock, part_hit = totals[_HELD], totals[_CLOCK], totals[_PART_HIT]
    for i in range(rows):
        area[i] = max(occupancy * (time[i] - clock) - area[i], 0.0)
        occupancy, clock = max(occupancy + held[i], 0.0), time[i]
        held[i] = occupancy
        part_hit += served[i]
        hit[i] = part_hit >= 0.5
        part_hit -= hit[i]
    totals[_HELD], totals[_CLOCK], totals[_PART_HIT] = occupancy, clock, part_hit


POLICY = Policy(SoftTtl, needs_capacity=False, plan_kinds=("soft-ttl", "fractional-ttl", "ttl"))
