"""Logs of key-value caches."""

FORMATS: dict[str, str] = {
    "redis": "redis_monitor:REDIS",
    "twitter": "twitter:TWITTER",
    "cachelib": "cachelib:CACHELIB",
}

ALIASES: dict[str, str] = {
    "redis-monitor": "redis",
    "meta": "cachelib",
}
