"""The resident items side by side in one array, for policies that evict the worst of a random sample."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Ids, Index
from pipeline.simulation.eviction.rules import Room, new_variables
from pipeline.simulation.eviction.steps import prefetch, step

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
    starts: Ids  # room for the first slot of each run in a sample


def new_pool(room: Room, member_fields: Mapping[str, str], samples: int) -> Pool:
    members = np.zeros(room.items, np.dtype([*member_fields.items(), ("item", "u4")], align=True))
    variables = new_variables(count="i8", generator="u8")
    variables["generator"] = room.seed % 2**64
    samples = room.parameters.integer("samples", samples, least=1, most=MOST_SAMPLES)
    return Pool(room.entries, members, variables, np.zeros(math.ceil(samples / _RUN), np.uint32))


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
def random_slot(pool: Pool) -> Index:
    bits = pool.variables["generator"] + _STRIDE
    pool.variables["generator"] = bits
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return np.uint32(((bits >> np.uint64(32)) * np.uint64(pool.variables["count"])) >> np.uint64(32))


def sampler(worth: Callable[[Any, Any, int], float]) -> Callable[[Any, Pool, int], Index]:
    """Make a step that finds the slot of least `worth(state, member, now)` in a sample; of equals, the first.

    A sample is made of short runs of neighbours, which come from memory together. A pool that is no larger
    than a sample is gone through whole.
    """

    @step
    def least_worth(state: Any, pool: Pool, now: int) -> Index:
        starts, count = pool.starts, pool.variables["count"]
        is_small = count <= len(starts) * _RUN
        for run in range(len(starts)):
            starts[run] = run * _RUN % count if is_small else random_slot(pool)
            prefetch(pool.members, starts[run])
            prefetch(pool.members, starts[run] + _RUN - 1)
        chosen, least = starts[0], np.inf
        for run in range(len(starts)):
            slot = starts[run]
            for _ in range(_RUN):
                value = worth(state, pool.members[slot], now)
                chosen = slot if value < least else chosen
                least = value if value < least else least
                slot = np.uint32(slot + 1 if slot + 1 < count else 0)
        return chosen

    return least_worth
