"""Random: evict any resident item, each as likely as the next."""

from pipeline.base.arrays import Index
from pipeline.base.steps import prefetch, step
from pipeline.simulation.eviction import pools
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.pools import FIELDS, Pool
from pipeline.simulation.eviction.rules import Request, Room, Rules


def start(room: Room) -> Pool:
    return pools.new_pool(room, {}, samples=1)


@step
def insert(pool: Pool, request: Request) -> None:
    pools.add(pool, request.item)


@step
def evict(pool: Pool, request: Request) -> Index:
    victim = pools.take(pool, pools.random_slot(pool, 0))
    prefetch(pool.entries, pool.members[pools.slot_for(pool, pool.draws[0])]["item"])  # the likely next one
    return victim


POLICY = eviction_policy(Rules(start, FIELDS, insert, evict, pools.discard), is_random=True)
