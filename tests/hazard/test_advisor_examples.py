import time
from dataclasses import replace

import polars as pl
import pytest

from examples.advisor.local_cache import LocalCache
from pipeline import Advisor
from pipeline.hazard.training import train
from tests.hazard.traffic import mixed_requests, outcomes, stored
from tests.rules.live_servers import redis_server


@pytest.fixture
def trace(tmp_path):
    return stored(tmp_path, mixed_requests(2000))


def test_the_local_cache_hits_exactly_as_replay_does(trace):
    plan, requests = train(trace, stop=1000).plan(20), trace.frame()
    fetched, row = [], 0

    def fetch(key):
        fetched.append(row)
        return key.upper()

    cache = LocalCache(Advisor.load(plan), fetch, most_items=1000, clock=lambda: requests["time"][row])
    for row in range(requests.height):
        assert cache.get(requests["key"][row]) == requests["key"][row].upper()
    assert fetched == (outcomes(trace, "fitted-ttl", plan).hit == 0).nonzero()[0].tolist()


def test_redis_holds_each_key_for_its_advised_timer(trace, program):
    with redis_server(program) as client:
        from examples.advisor.redis_cache import RedisCache

        timers = pl.DataFrame({"key": ["long", "brief", None], "ttl": [600.0, 0.02, 0.0]})
        plan, fetched = replace(train(trace, stop=10).plan(1), policy="ttl", table=timers), []
        cache = RedisCache(client, Advisor.load(plan), lambda key: fetched.append(key) or key.encode())
        for key in ("long", "brief", "never"):
            assert cache.get(key) == key.encode()
        client.expire("long", 100)
        time.sleep(0.05)
        for key in ("long", "brief", "never"):
            assert cache.get(key) == key.encode()
        assert fetched == ["long", "brief", "never", "brief", "never"]
        assert 500 < client.ttl("long") <= 600  # the hit restarted it
