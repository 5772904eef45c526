"""Logs of key-value caches."""

FORMATS: dict[str, str] = {
    "redis": "redis_monitor:REDIS",
    "memcached": "memcached_watch:MEMCACHED",
    "twitter": "twitter:TWITTER",
    "cachelib": "cachelib:CACHELIB",
}

ALIASES: dict[str, str] = {
    "redis-monitor": "redis",
    "valkey": "redis",
    "memcached-watch": "memcached",
    "meta": "cachelib",
}
