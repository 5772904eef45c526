"""Random: evict any resident item, each as likely as the next."""

from pipeline.base.arrays import Index
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction import pools
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.pools import FIELDS, Pool


def start(cache: EmptyCache) -> Pool:
    return pools.new_pool(cache, {}, samples=1)


@step
def insert(pool: Pool, request: Request) -> None:
    pools.add(pool, request.item)


@step
def evict(pool: Pool, request: Request) -> Index:
    victim = pools.take(pool, pools.random_slot(pool, 0))
    prefetch(pool.entries, pool.members[pools.slot_for(pool, pool.draws[0])]["item"])  # the likely next one
    return victim


POLICY = eviction_policy(Algorithm(start, FIELDS, insert, evict, pools.discard), is_random=True)
