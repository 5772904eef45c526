"""The resident items side by side in one array, for policies that evict the worst of a random sample."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction.algorithm import EmptyCache, new_variables

FIELDS = {"slot": "u4"}
MOST_SAMPLES = 4096
_RUN = 4

# The constants of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_STRIDE, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


class Pool(NamedTuple):
    entries: np.ndarray
    members: np.ndarray  # an `item`, and what the policy judges it by; touched only as far as it fills
    variables: Any  # a record: the `count` of members and the `generator`'s state
    draws: np.ndarray  # random bits for the next eviction, drawn early so that its members can be fetched


def new_pool(cache: EmptyCache, member_fields: Mapping[str, str], samples: int) -> Pool:
    members = np.zeros(cache.items, np.dtype([*member_fields.items(), ("item", "u4")], align=True))
    runs = math.ceil(cache.parameters.integer("samples", samples, least=1, most=MOST_SAMPLES) / _RUN)
    states = np.uint64(cache.seed % 2**64) + np.arange(1, runs + 1, dtype=np.uint64) * _STRIDE
    variables = new_variables(count="i8", generator="u8")
    variables["generator"] = states[-1]
    return Pool(cache.entries, members, variables, _scramble(states))


@step
def _scramble(state: Any) -> Any:
    bits = (state ^ (state >> np.uint64(30))) * _FIRST_MIX
    return (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX


@step
def member_of(pool: Pool, item: Index) -> Any:
    return pool.members[pool.entries[item]["slot"]]


@step
def add(pool: Pool, item: Index) -> Any:
    pool.entries[item]["slot"] = pool.variables["count"]
    pool.variables["count"] += 1
    member = member_of(pool, item)
    member["item"] = item
    return member


@step
def take(pool: Pool, slot: Index) -> Index:
    """Take out a member and return its item. The last member fills the gap."""
    item = pool.members[slot]["item"]
    pool.variables["count"] -= 1
    last = np.uint64(pool.variables["count"])
    pool.entries[pool.members[last]["item"]]["slot"] = slot
    pool.members[slot] = pool.members[last]
    return item


@step
def discard(pool: Pool, item: Index) -> None:
    take(pool, pool.entries[item]["slot"])


@step
def fetch_member(pool: Pool, item: Index) -> None:
    prefetch(pool.members, pool.entries[item]["slot"])


@step
def slot_for(pool: Pool, bits: np.uint64) -> np.uint32:
    return np.uint32(((bits >> np.uint64(32)) * np.uint64(pool.variables["count"])) >> np.uint64(32))


@step
def random_slot(pool: Pool, run: int) -> np.uint32:
    """Use up one of the draws, and replace it."""
    slot = slot_for(pool, pool.draws[run])
    pool.variables["generator"] += _STRIDE
    pool.draws[run] = bits = _scramble(pool.variables["generator"])
    prefetch(pool.members, slot_for(pool, bits))
    prefetch(pool.members, slot_for(pool, bits) + _RUN - 1)
    return slot


def sampler(worth: Callable[[Any, Any, int], float]) -> Callable[[Any, Pool, int], Index]:
    """Make a step that finds the slot of least `worth(state, member, now)` in a sample; of equals, the first.

    A sample is made of short runs of neighbours, which come from memory together. A pool that is no larger
    than a sample is gone through whole.
    """

    @step
    def least_worth(state: Any, pool: Pool, now: int) -> Index:
        count, runs = pool.variables["count"], len(pool.draws)
        chosen, least = np.uint32(0), np.inf
        for run in range(runs):
            slot = random_slot(pool, run) if count > runs * _RUN else np.uint32(run * _RUN % count)
            for _ in range(_RUN):
                value = worth(state, pool.members[slot], now)
                chosen = slot if value < least else chosen
                least = value if value < least else least
                slot = np.uint32(slot + 1 if slot + 1 < count else 0)
        return chosen

    return least_worth
