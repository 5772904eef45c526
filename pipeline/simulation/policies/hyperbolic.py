"""Hyperbolic caching (Blankstein, Sen and Freedman, ATC 2017): evict the lowest request rate of a sample.

The rate is an item's requests since it was stored, over all requests since then. Sizes play no part in it.
"""

from typing import Any

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.eviction import pools
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.pools import FIELDS, Pool


def start(cache: EmptyCache) -> Pool:
    return pools.new_pool(cache, {"requests": "f8", "stored": "i8"}, samples=64)


@step
def on_hit(pool: Pool, request: Request) -> None:
    pools.member_of(pool, request.item)["requests"] += 1


@step
def insert(pool: Pool, request: Request) -> None:
    member = pools.add(pool, request.item)
    member["requests"], member["stored"] = 1, request.now


@step
def _rate(pool: Pool, member: Any, now: int) -> float:
    return member["requests"] / (now - member["stored"])


_slowest = pools.sampler(_rate)


@step
def evict(pool: Pool, request: Request) -> Index:
    return pools.take(pool, _slowest(pool, pool, request.now))


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, pools.discard, on_hit, look_ahead=pools.fetch_member),
    {"samples": "the items compared for each eviction, in fours (64)"},
    is_random=True,
)
