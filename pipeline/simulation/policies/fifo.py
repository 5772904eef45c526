"""FIFO: evict the item that was stored first. Hits change nothing."""

from pipeline.simulation.eviction.algorithm import Algorithm
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.queues import FIELDS, drop, pop_oldest, push_newcomer, start_queue

POLICY = eviction_policy(Algorithm(start_queue, FIELDS, push_newcomer, pop_oldest, drop))
