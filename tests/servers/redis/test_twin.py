import pytest

from pipeline import InputError, replay
from pipeline.servers.redis.settings import POLICIES, RedisSettings
from tests.servers.key_value.random_steps import ITEMS, random_steps, served
from tests.servers.redis.reference import PlainRedis


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("samples", "log_factor", "decay"), [(5, 10, 1), (20, 0, 2)])
def test_the_twin_agrees_with_the_plain_reference(policy, samples, log_factor, decay):
    settings = RedisSettings(41_000, policy, samples, log_factor, decay, overhead=1000)
    steps, plain = random_steps(samples, 2500, 250, seconds=400), PlainRedis(settings, 7, 6000)
    twin = settings.twin(ITEMS, seed=7)
    answers = served(twin, steps)
    assert answers == [plain.serve(step) for step in steps]
    assert max(held for _, held in answers) > 40_000
    assert twin.held_by_item().sum() == plain.used - 1000 - 8 * sum(plain.buckets)


def test_a_log_of_reads_alone_is_read_through(make_trace):
    trace = make_trace(item=[1, 2, 1, 1], size=[100] * 4)
    [row] = replay(trace, policy="redis:policy=allkeys-lfu:lfu-log-factor=3", capacity="6MB").rows
    assert (row["hits"], row["peak_occupancy"]) == (2, 1_020_000 + 2 * 192 + 32)


@pytest.mark.parametrize(
    ("policy", "capacity", "message"),
    [
        ("redis", "1000", "counts bytes"),
        ("redis", "1MB", "when it is empty"),
        ("redis:policy=lru", "6MB", "allkeys-lru"),
    ],
)
def test_settings_that_redis_cannot_have_are_refused(policy, capacity, message, make_trace):
    with pytest.raises(InputError, match=message):
        replay(make_trace(item=[1, 2], size=[9, 9]), policy=policy, capacity=capacity)
