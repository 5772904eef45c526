"""A read-through cache inside the process, in a cachetools.TLRUCache, with timers from a plan.

cache = LocalCache(pipeline.Advisor.load("plan.parquet"), fetch=read_from_database, most_items=100_000)
cache.get("user:7")
"""

import math
import time
from collections.abc import Callable

from cachetools import TLRUCache

import pipeline


class LocalCache:
    """The plan limits mean memory; `most_items` limits the peak. Like TLRUCache, it is for one thread."""

    def __init__(
        self,
        advisor: pipeline.Advisor,
        fetch: Callable[[str], object],
        most_items: int,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.advisor, self.fetch = advisor, fetch
        self.entries = TLRUCache(most_items, ttu=lambda key, entry, now: entry[1], timer=clock)

    def get(self, key: str) -> object:
        with self.entries.timer as now:
            entry = self.entries.pop(key, None)
            ttl = self.advisor.ttl(key, now)
        value = entry[0] if entry else self.fetch(key)
        if ttl:
            # Storing it again restarts the timer. TLRUCache would miss at exactly the expiry; a plan hits.
            self.entries[key] = (value, math.nextafter(now + ttl, math.inf))
        return value
