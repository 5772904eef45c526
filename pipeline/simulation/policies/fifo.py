"""FIFO: evict the item that was stored first. Hits change nothing."""

from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, drop, pop_oldest, push_newcomer, start_queue
from pipeline.simulation.eviction.rules import Rules

POLICY = eviction_policy(Rules(start_queue, FIELDS, push_newcomer, pop_oldest, drop))
