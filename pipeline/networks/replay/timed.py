"""MCDP and MCD, event by event. A request at the very end of a timer is still a hit.

Each path runs its own timer for an item, and a cache stores one copy while any path holds it there.
Under a hard limit, a full cache ends the timers of the copy that was least recently set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.networks.chains import PASSED
from pipeline.networks.network import Flows
from pipeline.networks.replay import tournament
from pipeline.networks.replay.online import Tuner, retune
from pipeline.networks.replay.tally import (
    CLOCK,
    EVICTIONS,
    HELD_FOR_OTHERS,
    MOVES,
    USED,
    Tally,
    note_overfull,
    occupy,
)
from pipeline.networks.replay.tournament import ROOT, Ranking, least_entry, set_key, set_rank

NOWHERE = -1


class Chains(NamedTuple):
    push: bool
    hard_limit: bool
    shared: bool
    capacity: Floats
    overfull: Ints
    # for each flow, or flow and level
    timers: Floats
    volume: Floats
    size: Floats
    length: Ints
    cache: Ints
    copy: Ints
    level: Ints
    expiries: Floats
    # for each copy
    holders: Ints
    stored: Floats
    first_flow: Ints
    recency: Ranking


class TimedCaches:
    def __init__(
        self,
        flows: Flows,
        policy: str,
        timers: Floats,
        volume: Floats,
        hard_limit: bool,
        tuner: Tuner | None = None,
    ) -> None:
        copies, capacity = flows.copies, flows.network.capacity
        self.volume, self.tuner = volume, tuner
        self.chains = Chains(
            push=policy == "mcdp",
            hard_limit=hard_limit,
            shared=bool(flows.share_copies),
            capacity=capacity,
            overfull=np.zeros(len(capacity), np.int64),
            timers=timers.copy(),
            volume=volume,
            size=flows.size,
            length=flows.length,
            cache=flows.cache,
            copy=copies.of_flow,
            level=np.full(len(flows), NOWHERE),
            expiries=np.full(2 * tournament.leaves_for(len(flows)), np.inf),
            holders=np.zeros(len(copies.cache), np.int64),
            stored=np.zeros(len(copies.cache)),
            first_flow=np.searchsorted(flows.item, copies.item),
            recency=tournament.make_ranking(np.bincount(copies.cache, minlength=len(capacity)) * hard_limit),
        )

    def serve(self, time: Floats, flow: Ints, tally: Tally) -> None:
        _serve(self.chains, self.tuner, tally, time, flow)


@kernel
def _serve(chains: Chains, tuner: Tuner | None, tally: Tally, times: Floats, requested: Ints) -> None:
    leaves = len(chains.expiries) // 2
    request, waiting, now = 0, 0, 0.0
    while request < len(times) or waiting:
        if waiting:
            cache = chains.overfull[waiting - 1]
            if tally.meters[cache, USED] <= chains.capacity[cache] or tournament.is_empty(
                chains.recency, cache
            ):
                waiting -= 1
                continue
            flow = _holder(chains, tournament.lowest(chains.recency, cache))
            tally.meters[cache, EVICTIONS] += 1
            level = _fall(chains, tally, flow, chains.level[flow])
        elif chains.expiries[ROOT] < times[request]:
            now, flow = chains.expiries[ROOT], least_entry(chains.expiries, 0, leaves)
            level = _fall(chains, tally, flow, chains.level[flow])
        else:
            now, flow = times[request], requested[request]
            request += 1
            if tuner is not None:
                retune(tuner, tally.meters, chains.timers, chains.volume, flow, now)
            level = _rise(chains, tally, flow)
        while level != NOWHERE and chains.timers[flow, level] <= 0:
            level = _fall(chains, tally, flow, level)
        _move(chains, tally, flow, level, now)
        expiry = np.inf if level == NOWHERE else now + chains.timers[flow, level]
        set_key(chains.expiries, 0, leaves, flow, expiry)
        if chains.hard_limit and level != NOWHERE:
            cache = chains.cache[flow, level]
            tally.totals[CLOCK] += 1
            set_rank(chains.recency, cache, chains.copy[flow, level], float(tally.totals[CLOCK]))
            waiting = note_overfull(chains.overfull, waiting, cache)


@inlined
def _rise(chains: Chains, tally: Tally, flow: Index) -> Index:
    """Count a request, and give the level that it sends the copy to."""
    level, length = chains.level[flow], chains.length[flow]
    tally.answered[flow, level + 1] += 1
    if chains.shared and level == NOWHERE:
        holders = 0
        for other in range(length):
            holders += chains.holders[chains.copy[flow, other]]
        tally.totals[HELD_FOR_OTHERS] += holders > 0
    if chains.hard_limit:
        for other in range(length):  # an item that cannot fit must not empty the cache
            if chains.size[flow] * chains.volume[flow, other] > chains.capacity[chains.cache[flow, other]]:
                chains.timers[flow, other] = PASSED if other < length - 1 else 0.0
    tally.totals[MOVES] += level < length - 1
    level = min(level + 1, length - 1)
    while chains.timers[flow, level] == PASSED:
        level += 1
    return level


@inlined
def _fall(chains: Chains, tally: Tally, flow: Index, level: Index) -> Index:
    """The level that a copy goes to when its timer ends."""
    if not chains.push:
        return NOWHERE
    level -= 1
    while level != NOWHERE and chains.timers[flow, level] == PASSED:
        level -= 1
    tally.totals[MOVES] += level != NOWHERE
    return level


@inlined
def _move(chains: Chains, tally: Tally, flow: Index, level: Index, now: float) -> None:
    before = chains.level[flow]
    chains.level[flow] = level
    if before != NOWHERE:
        cache, copy = chains.cache[flow, before], chains.copy[flow, before]
        chains.holders[copy] -= 1
        if chains.holders[copy] == 0:
            occupy(tally.meters, cache, now, -chains.stored[copy])
            if chains.hard_limit:
                set_rank(chains.recency, cache, copy, np.inf)
    if level != NOWHERE:
        copy = chains.copy[flow, level]
        chains.holders[copy] += 1
        if chains.holders[copy] == 1:
            chains.stored[copy] = chains.size[flow] * chains.volume[flow, level]
            occupy(tally.meters, chains.cache[flow, level], now, chains.stored[copy])


@inlined
def _holder(chains: Chains, copy: Index) -> Index:
    """The first flow that holds a stored copy."""
    flow = chains.first_flow[copy]
    while chains.level[flow] == NOWHERE or chains.copy[flow, chains.level[flow]] != copy:
        flow += 1
    return flow
