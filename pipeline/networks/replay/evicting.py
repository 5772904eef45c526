"""The baselines: caches that evict when full, and the rules for leaving copies on the way back.

LFU counts a copy's requests since it was stored, and breaks ties by recency. ProbCache is from Psaras,
Chai and Pavlou; K-LRU, with its K − 1 lists of names, from Garetto, Leonardi and Martina; and the path as
one big cache from Ramadan, Narayanan, Zhang, Li and Zhang.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.networks.network import Flows
from pipeline.networks.replay.tally import CLOCK, EVICTIONS, MOVES, USED, Tally, note_overfull, occupy
from pipeline.networks.replay.tournament import Ranking, is_empty, lowest, make_ranking, rank_of, set_rank

ORDERS = ("lru", "lfu", "fifo")
LRU, LFU, FIFO = range(3)
COPYING = ("everywhere", "down", "probcache")
EVERYWHERE, DOWN, PROBCACHE, BIG_CACHE = range(4)

PROBCACHE_WINDOW = 10.0
CLOCK_RANGE = 2.0**35  # an LFU key is count × this + clock, which a float holds exactly up to MOST_COUNTED
MOST_COUNTED = 2.0**18 - 1


class Queues(NamedTuple):
    """The caches, then each of K-LRU's lists of names, are numbered on as if they were more caches."""

    order: int
    copying: int
    lists: int
    capacity: Floats
    listed: Floats
    overfull: Ints
    ranking: Ranking
    # for each flow, or flow and level
    length: Ints
    cache: Ints
    copy: Ints
    # for each copy
    size: Floats
    owner: Ints


class EvictingCaches:
    def __init__(self, flows: Flows, order: int, copying: int, lists: int, seed: int) -> None:
        copies, network = flows.copies, flows.network
        list_capacity = network.capacity.copy()
        if copying == BIG_CACHE:
            on_path = (network.capacity[network.caches] * (network.caches >= 0)).sum(axis=1)
            np.maximum.at(
                list_capacity, [network.names.index(route.caches[-1]) for route in network.routes], on_path
            )
        capacity = np.concatenate([network.capacity, np.tile(list_capacity, lists)])
        self.volume = np.ones(flows.used.shape)
        self.random = np.random.default_rng([seed, 1])
        self.queues = Queues(
            order=order,
            copying=copying,
            lists=lists,
            capacity=capacity,
            listed=np.zeros(len(capacity)),
            overfull=np.zeros(len(network.names), np.int64),
            ranking=make_ranking(np.tile(np.bincount(copies.cache, minlength=len(network.names)), lists + 1)),
            length=flows.length,
            cache=flows.cache,
            copy=copies.of_flow,
            size=copies.size,
            owner=np.zeros((len(copies.size), 2), np.int64),
        )

    def serve(self, time: Floats, flow: Ints, tally: Tally) -> None:
        draws = self.random.random(
            (len(flow) * (self.queues.copying == PROBCACHE), self.queues.cache.shape[1])
        )
        _serve(self.queues, tally, time, flow, draws)


@kernel
def _serve(queues: Queues, tally: Tally, times: Floats, requested: Ints, draws: Floats) -> None:
    for request in range(len(times)):
        flow, now = requested[request], times[request]
        edge = found = queues.length[flow] - 1
        while (
            found >= 0
            and rank_of(queues.ranking, queues.cache[flow, found], queues.copy[flow, found]) == np.inf
        ):
            found -= 1
        tally.answered[flow, found + 1] += 1
        for level in range(edge if queues.copying == BIG_CACHE else max(found, 0), edge + 1):
            cache, copy = queues.cache[flow, level], queues.copy[flow, level]
            admitted = _pass_lists(queues, tally, cache, copy)
            if level == found:
                _refresh(queues, tally, cache, copy)
            elif queues.copying == BIG_CACHE:
                if admitted or found >= 0:
                    _bring_to_edge(queues, tally, flow, found, now)
            elif admitted and (
                queues.copying == EVERYWHERE
                or (queues.copying == DOWN and level == found + 1)
                or (
                    queues.copying == PROBCACHE
                    and draws[request, level] < _chance(queues, flow, found, level)
                )
            ):
                _admit(queues, tally, cache, copy, now)


@inlined
def _tick(tally: Tally) -> float:
    tally.totals[CLOCK] += 1
    return float(tally.totals[CLOCK])


@inlined
def _refresh(queues: Queues, tally: Tally, cache: Index, copy: Index) -> None:
    if queues.order != FIFO:
        count = (
            min(rank_of(queues.ranking, cache, copy) // CLOCK_RANGE + 1, MOST_COUNTED)
            if queues.order == LFU
            else 0.0
        )
        set_rank(queues.ranking, cache, copy, count * CLOCK_RANGE + _tick(tally))


@inlined
def _store(queues: Queues, tally: Tally, cache: Index, copy: Index, now: float) -> None:
    set_rank(queues.ranking, cache, copy, _tick(tally))
    occupy(tally.meters, cache, now, queues.size[copy])
    tally.totals[MOVES] += 1


@inlined
def _remove(queues: Queues, tally: Tally, cache: Index, copy: Index, now: float) -> None:
    set_rank(queues.ranking, cache, copy, np.inf)
    occupy(tally.meters, cache, now, -queues.size[copy])


@inlined
def _admit(queues: Queues, tally: Tally, cache: Index, copy: Index, now: float) -> None:
    room = queues.capacity[cache] - queues.size[copy]
    if room >= 0:
        while tally.meters[cache, USED] > room and not is_empty(queues.ranking, cache):
            _remove(queues, tally, cache, lowest(queues.ranking, cache), now)
            tally.meters[cache, EVICTIONS] += 1
        _store(queues, tally, cache, copy, now)


@inlined
def _chance(queues: Queues, flow: Index, found: Index, level: Index) -> float:
    """ProbCache: the room left on the way to the user, weighted towards the user's end."""
    room = 0.0
    for later in range(level, queues.length[flow]):
        room += queues.capacity[queues.cache[flow, later]]
    travelled = (level - found) / (queues.length[flow] - 1 - found)
    return room / (PROBCACHE_WINDOW * queues.capacity[queues.cache[flow, level]]) * travelled


@inlined
def _pass_lists(queues: Queues, tally: Tally, cache: Index, copy: Index) -> bool:
    """A name enters a list if it was on the one before. True if it was on the last, or there is none."""
    admitted, size, copies = True, queues.size[copy], len(queues.size)
    for _ in range(queues.lists):
        cache, copy = cache + len(tally.meters), copy + copies
        known = rank_of(queues.ranking, cache, copy) < np.inf
        if known or (admitted and size <= queues.capacity[cache]):
            queues.listed[cache] += 0.0 if known else size
            set_rank(queues.ranking, cache, copy, _tick(tally))
        while queues.listed[cache] > queues.capacity[cache] and not is_empty(queues.ranking, cache):
            oldest = lowest(queues.ranking, cache)
            set_rank(queues.ranking, cache, oldest, np.inf)
            queues.listed[cache] -= queues.size[oldest % copies]
        admitted = known
    return admitted


@inlined
def _bring_to_edge(queues: Queues, tally: Tally, flow: Index, found: Index, now: float) -> None:
    """Move the copy to the edge. What a cache evicts goes a level back along the path that brought it."""
    if found >= 0:
        _remove(queues, tally, queues.cache[flow, found], queues.copy[flow, found], now)
    level, waiting = queues.length[flow] - 1, 0
    while True:
        while (
            level >= 0 and queues.size[queues.copy[flow, level]] > queues.capacity[queues.cache[flow, level]]
        ):
            level -= 1
        if level >= 0:
            cache, copy = queues.cache[flow, level], queues.copy[flow, level]
            queues.owner[copy, 0], queues.owner[copy, 1] = flow, level
            if rank_of(queues.ranking, cache, copy) < np.inf:
                _refresh(queues, tally, cache, copy)
            else:
                _store(queues, tally, cache, copy, now)
            waiting = note_overfull(queues.overfull, waiting, cache)
        while waiting:
            cache = queues.overfull[waiting - 1]
            if tally.meters[cache, USED] > queues.capacity[cache] and not is_empty(queues.ranking, cache):
                break
            waiting -= 1
        if not waiting:
            return
        oldest = lowest(queues.ranking, cache)
        _remove(queues, tally, cache, oldest, now)
        tally.meters[cache, EVICTIONS] += 1
        flow, level = queues.owner[oldest, 0], queues.owner[oldest, 1] - 1
