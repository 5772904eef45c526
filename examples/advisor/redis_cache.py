"""A read-through cache in Redis 6.2 or later, with timers from a plan.

cache = RedisCache(redis.Redis(), pipeline.Advisor.load("plan.parquet"), fetch=read_from_database)
cache.get("user:7")
"""

import time
from collections.abc import Callable

import redis

import pipeline

YEAR = 365 * 86400


class RedisCache:
    def __init__(self, client: redis.Redis, advisor: pipeline.Advisor, fetch: Callable[[str], bytes]) -> None:
        self.client, self.advisor, self.fetch = client, advisor, fetch

    def get(self, key: str) -> bytes:
        now = time.time()
        ttl = min(self.advisor.ttl(key, now), YEAR)  # Redis takes no infinite time
        expiry = int((now + ttl) * 1000)  # absolute, so that a slow fetch does not lengthen the timer
        value = self.client.getex(key, pxat=expiry) if ttl else self.client.getdel(key)
        if value is None:
            value = self.fetch(key)
            if ttl:
                self.client.set(key, value, pxat=expiry)
        return value
