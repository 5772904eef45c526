"""LFU: evict the item with the fewest requests since it was stored; of equals, the least recently used."""

from pipeline.base.steps import step
from pipeline.simulation.eviction import ranking
from pipeline.simulation.eviction.algorithm import Algorithm, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.ranking import FIELDS, Ranking, evict_lowest, new_ranking


@step
def on_hit(lfu: Ranking, request: Request) -> None:
    ranking.raise_to(lfu, request, ranking.entry_of(lfu, request.item)["priority"] + 1)


@step
def insert(lfu: Ranking, request: Request) -> None:
    ranking.add(lfu, request, 1.0)


POLICY = eviction_policy(Algorithm(new_ranking, FIELDS, insert, evict_lowest, ranking.discard, on_hit))
