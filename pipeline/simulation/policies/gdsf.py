"""Greedy-Dual-Size-Frequency (Cherkasova, 1998): LFU with ageing, by requests per byte.

A newcomer competes with the residents, and may be the victim. Of equals, the least recently used goes.
"""

from typing import Any

from pipeline.base.steps import step
from pipeline.simulation.eviction import ranking
from pipeline.simulation.eviction.algorithm import Algorithm, Request
from pipeline.simulation.eviction.cache import eviction_policy
from pipeline.simulation.eviction.ranking import FIELDS, discard_from_ranking
from pipeline.simulation.policies.lfu_aging import MOST_COUNT, AgingLfu, evict, start

_SCALE = 1e6  # libCacheSim's, so that sums round as they do there


@step
def _priority(gdsf: AgingLfu, entry: Any) -> float:
    return gdsf.age[0] + entry["count"] * _SCALE / max(entry["weight"], 1)


@step
def on_hit(gdsf: AgingLfu, request: Request) -> None:
    entry = ranking.entry_of(gdsf.ranking, request.item)
    entry["count"] = min(entry["count"] + 1, MOST_COUNT)
    ranking.raise_to(gdsf.ranking, request, _priority(gdsf, entry))


@step
def insert(gdsf: AgingLfu, request: Request) -> None:
    entry = ranking.entry_of(gdsf.ranking, request.item)
    entry["count"] = 1
    ranking.add(gdsf.ranking, request, _priority(gdsf, entry))


POLICY = eviction_policy(
    Algorithm(start, FIELDS, insert, evict, discard_from_ranking, on_hit, inserts_first=True)
)
