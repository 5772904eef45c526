"""LHD (Beckmann, Chen and Cidon, NSDI 2018): of a sample, evict the fewest expected hits per byte and time.

That hit density is learnt from the ages, in requests, at which items were hit or evicted, separately for
classes of items with like gaps before their last two hits. Ages fall in bands a quarter of an octave wide,
so that one table serves any cache size. A hundredth of the capacity is kept for explorers, which stay long
enough to show what happens at ages that eviction would otherwise hide.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import pools
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request, new_variables
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.pools import Pool

OCTAVES, BANDS_PER_OCTAVE = 40, 4
BANDS = OCTAVES * BANDS_PER_OCTAVE
BAND_AGES = np.array([2.0 ** (band // 4) * (1 + (band % 4 + 0.5) / 4) for band in range(BANDS)])
NEVER_HIT, CLASSES = 0, 2 * OCTAVES + 1  # then a class per octave after one hit, and per octave after more
LESSON_REQUESTS = 4096  # the least between two updates of the densities
_BAND_START = 0.9  # about where a band begins, as a share of its middle age
DECAY = 0.9
EXPLORER_SHARE = 0.01
EXPLORER_PATIENCE = 64  # in requests per resident item

FIELDS = pools.FIELDS | {"gap": "f4"}  # before the last hit; 0 if there was none
_MEMBER_FIELDS = {"used": "i8", "per_weight": "f4", "kind": "u1", "explores": "?"}


class Lhd(NamedTuple):
    pool: Pool
    hits: Floats  # these three by class and age band
    evictions: Floats
    density: Floats
    variables: Any  # the `explorer_room` that is left, and the time of the `next_lesson`


def start(cache: EmptyCache) -> Lhd:
    variables = new_variables(explorer_room="i8", next_lesson="i8")
    variables["explorer_room"], variables["next_lesson"] = cache.capacity * EXPLORER_SHARE, LESSON_REQUESTS
    like_lru = np.tile(1 / BAND_AGES, (CLASSES, 1))
    pool = pools.new_pool(cache, _MEMBER_FIELDS, samples=32)
    return Lhd(pool, np.zeros_like(like_lru), np.zeros_like(like_lru), like_lru, variables)


@step
def _band(age: float) -> Index:
    """The exponent and the first two bits of the mantissa, for an age of at least 1."""
    bits = int(np.float64(age).view(np.int64))
    return np.uint32(min((bits >> 50) - 1023 * BANDS_PER_OCTAVE, BANDS - 1))


@step
def _learn(lhd: Lhd) -> None:
    """Density at an age = hits at or after it, over the time that items of that age went on to stay.

    One imagined hit after twice the age keeps ages and classes with no evidence in the order of LRU.
    """
    for kind in range(CLASSES):
        hits = ends = end_ages = 0.0
        for band in range(BANDS - 1, -1, -1):
            age, ended = BAND_AGES[band], lhd.hits[kind, band] + lhd.evictions[kind, band]
            hits += lhd.hits[kind, band]
            ends += ended
            end_ages += ended * age
            lhd.density[kind, band] = (hits + 1) / (end_ages - ends * age * _BAND_START + age)
            lhd.hits[kind, band] *= DECAY
            lhd.evictions[kind, band] *= DECAY


@step
def _stop_exploring(lhd: Lhd, member: Any) -> None:
    if member["explores"]:
        member["explores"] = False
        lhd.variables["explorer_room"] += lhd.pool.entries[member["item"]]["weight"]


@step
def on_hit(lhd: Lhd, request: Request) -> None:
    entry, member = lhd.pool.entries[request.item], pools.member_of(lhd.pool, request.item)
    gap = request.now - member["used"]
    lhd.hits[member["kind"], _band(gap)] += 1
    member["kind"] = 1 + OCTAVES * (entry["gap"] > 0) + _band(gap + entry["gap"]) // BANDS_PER_OCTAVE
    member["used"], entry["gap"] = request.now, gap
    _stop_exploring(lhd, member)


@step
def insert(lhd: Lhd, request: Request) -> None:
    lhd.pool.entries[request.item]["gap"] = 0
    member = pools.add(lhd.pool, request.item)
    member["used"], member["kind"], member["per_weight"] = request.now, NEVER_HIT, 1 / max(request.weight, 1)
    member["explores"] = explores = 0 < request.weight <= lhd.variables["explorer_room"]
    lhd.variables["explorer_room"] -= request.weight * explores


@step
def _worth(lhd: Lhd, member: Any, now: int) -> float:
    age = now - member["used"]
    protected = member["explores"] & (age < EXPLORER_PATIENCE * lhd.pool.variables["count"])
    return lhd.density[member["kind"], _band(age)] * member["per_weight"] + protected


_least_dense = pools.sampler(_worth)


@step
def evict(lhd: Lhd, request: Request) -> Index:
    if request.now >= lhd.variables["next_lesson"]:
        lhd.variables["next_lesson"] = request.now + max(LESSON_REQUESTS, lhd.pool.variables["count"])
        _learn(lhd)
    slot = _least_dense(lhd, lhd.pool, request.now)
    member = lhd.pool.members[slot]
    lhd.evictions[member["kind"], _band(request.now - member["used"])] += 1
    _stop_exploring(lhd, member)
    return pools.take(lhd.pool, slot)


@step
def remove(lhd: Lhd, item: Index) -> None:
    _stop_exploring(lhd, pools.member_of(lhd.pool, item))
    pools.discard(lhd.pool, item)


@step
def look_ahead(lhd: Lhd, item: Index) -> None:
    pools.fetch_member(lhd.pool, item)


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, remove, on_hit, look_ahead=look_ahead),
    {"samples": "the items compared for each eviction, in fours (32)"},
    is_random=True,
)
