"""The twins against the real servers. Each real run is a read-through application that knows no twin."""

import pytest

from pipeline import ingest
from pipeline.servers.key_value.habits import learn_habits
from pipeline.servers.key_value.trials import Setting, Stretch
from pipeline.servers.memcached import product as memcached
from pipeline.servers.memcached.settings import MemcachedSettings
from pipeline.servers.redis import product as redis
from pipeline.servers.redis.settings import RedisSettings
from tests.servers.key_value.applications import (
    WORKLOADS,
    capturing,
    monitor_log,
    on_real_server,
    redis_facts,
    requests,
    unmodified_redis,
)
from tests.servers.key_value.test_advice import advise

pytestmark = pytest.mark.slow
MB, MIB = 10**6, 2**20


@pytest.fixture(autouse=True)
def installed(program, library):
    program("redis-server"), program("memcached"), library("libfaketimeMT.so.1")


def whole(trace):
    return Stretch(trace, learn_habits(trace), 0, trace.requests)


def check_every_size_from_both_captures(settings, rows, points):
    """The first two settings are a roomy and a tight one, and their runs are captured."""
    runs = [
        on_real_server(each, rows, f"{index}.log" if index < 2 else None)
        for index, each in enumerate(settings)
    ]
    real = [each.hits.mean() for each in runs]
    assert real[1] < real[0] - 0.05
    for captured in runs[:2]:
        stretch = whole(captured.trace)
        twins = stretch.replay([Setting(each) for each in settings])
        print(
            "points off:",
            [f"{100 * (twin.hit_ratio - own):+.2f}" for twin, own in zip(twins, real, strict=True)],
        )
        assert [twin.hit_ratio for twin in twins] == pytest.approx(real, abs=points / 100)
        assert stretch.captured().hit_ratio == pytest.approx(captured.hits.mean(), abs=0.01)
    return runs, twins


@pytest.mark.parametrize("workload", WORKLOADS)
def test_redis_is_within_one_and_a_half_points_and_five_percent_of_memory(workload):
    # The runs cross the machine's minutes at different places, so here nothing expires or decays.
    kinds = [kind._replace(ttl=100 * kind.ttl) for kind in WORKLOADS[workload]]
    settings = [
        RedisSettings(1000 * MB),
        RedisSettings(4 * MB),
        RedisSettings(3 * MB, "allkeys-lfu", lfu_decay_time=0),
        RedisSettings(6 * MB, "volatile-lru"),
    ]
    runs, twins = check_every_size_from_both_captures(settings, requests(kinds, 40_000, rate=8000), 1.5)
    print("memory:", [round(twin.peak / each.memory, 3) for twin, each in zip(twins, runs, strict=True)])
    assert [twin.peak for twin in twins] == pytest.approx([each.memory for each in runs], rel=0.05)


@pytest.mark.parametrize("workload", WORKLOADS)
def test_memcached_is_within_two_points(workload):
    kinds = [kind._replace(size=12 * kind.size) for kind in WORKLOADS[workload]]
    settings = [MemcachedSettings(1024 * MIB), MemcachedSettings(20 * MIB), MemcachedSettings(32 * MIB, 2.0)]
    check_every_size_from_both_captures(settings, requests(kinds, 30_000, rate=200), 2)


def test_redis_frees_expired_keys_as_the_twin_does():
    kinds = [kind._replace(ttl=2) for kind in WORKLOADS["pages"]]
    real = on_real_server(RedisSettings(1000 * MB), requests(kinds, 20_000, rate=4000), "log")
    [twin] = whole(real.trace).replay([Setting(RedisSettings(1000 * MB))])
    assert twin.hit_ratio == pytest.approx(real.hits.mean(), abs=0.005)
    assert twin.peak == pytest.approx(real.peak_memory, rel=0.05)


@pytest.mark.parametrize(
    "commands",
    [
        [("HSET", f"field{n}", "v" * 30) for n in range(10)],
        [("HSET", f"field{n}", "v" * 120) for n in range(10)],
        [("RPUSH", "v" * 100)] * 30,
        [("SADD", 1000 + n) for n in range(60)],
        [("SADD", f"member-{n:08}") for n in range(20)],
        [("ZADD", n, f"member-{n:08}") for n in range(20)],
    ],
)
def test_the_memory_of_collections(commands):
    with unmodified_redis(RedisSettings(1000 * MB)) as client:
        with capturing(client, "log", b"MONITOR"):
            for key in range(500):
                client.call([(name, f"key:{key}", *rest) for name, *rest in commands])
        used = int(redis_facts(client)["used_memory"])
    [twin] = whole(ingest("log")).replay([Setting(RedisSettings(1000 * MB))])
    assert twin.peak == pytest.approx(used, rel=0.05)


@pytest.mark.parametrize(
    ("product", "server", "options"),
    [
        (redis, "redis", {"capacity": "3MB"}),
        (redis, "redis-getex", {"capacity": "4MB"}),
        (memcached, "memcached", {"capacity": "16MiB", "max_age": "200s"}),
    ],
)
def test_the_advice_comes_true_over_minutes_of_expiry_and_decay(product, server, options):
    kinds = [kind._replace(size=kind.size * (8 if product is memcached else 1)) for kind in WORKLOADS["shop"]]
    trace = ingest(monitor_log(requests(kinds, 20_000, rate=50)))
    found = product.on_real_server(advise(trace, server, **options).deployment, trace)
    print("points off:", round(100 * (found.promised - found.observed), 2))
    assert found.predicted == found.promised == pytest.approx(found.observed, abs=0.015)
