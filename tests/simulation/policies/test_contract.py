"""What every eviction policy must do."""

import tracemalloc

import numpy as np
import pytest

from pipeline.simulation.jobs import make_job
from pipeline.simulation.registry import POLICIES, find_policy
from tests.simulation.policies import queue_twins, scoring_twins
from tests.simulation.policies.twin import assert_same, awkward_traffic, run_kernel, run_twin, traffic

TWINS = {
    "lru": queue_twins.Lru,
    "fifo": queue_twins.Fifo,
    "clock": queue_twins.Clock,
    "sieve": queue_twins.Sieve,
    "s3-fifo": queue_twins.S3Fifo,
    "slru": queue_twins.Slru,
    "2q": queue_twins.TwoQ,
    "arc": queue_twins.Arc,
    "lirs": queue_twins.Lirs,
    "w-tinylfu": queue_twins.WTinyLfu,
    "k-lru": queue_twins.KLru,
    "lfu": scoring_twins.Lfu,
    "lfu-aging": scoring_twins.LfuAging,
    "perfect-lfu": scoring_twins.PerfectLfu,
    "gdsf": scoring_twins.Gdsf,
    "lru-k": scoring_twins.LruK,
    "random": scoring_twins.Random,
    "hyperbolic": scoring_twins.Hyperbolic,
    "lhd": scoring_twins.Lhd,
    "belady": scoring_twins.Belady,
    "belady-size": scoring_twins.BeladySize,
}
every_policy = pytest.mark.parametrize("name", TWINS)


def mostly_slow(*quick):
    """Each of these cases compiles a loop of its own."""
    cases = [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in TWINS]
    return pytest.mark.parametrize("name", cases)


@pytest.fixture
def lookups(make_trace):
    return make_trace(**traffic())


@pytest.fixture
def awkward(make_trace):
    return make_trace(**awkward_traffic())


def test_every_eviction_policy_has_a_twin():
    assert TWINS.keys() == {name for name, home in POLICIES.items() if ".policies." in home}


@every_policy
def test_equals_its_twin_in_items(name, lookups):
    for capacity in (1, 3, 110):
        ours = run_kernel(lookups, name, capacity)
        assert_same(ours, run_twin(TWINS[name](capacity), lookups))
        assert ours.held.max() == capacity
        assert ours.hit.any()


@every_policy
def test_equals_its_twin_with_sets_deletes_and_odd_sizes(name, awkward):
    for capacity, in_bytes in ((30, False), (45, True), (1203, True)):
        ours = run_kernel(awkward, name, capacity, in_bytes)
        assert_same(ours, run_twin(TWINS[name](capacity), awkward, in_bytes))
        assert ours.held.max() <= capacity


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("s3-fifo", {"small": 0.3, "ghost": 0.2, "threshold": 1}),
        ("s3-fifo", {"small": 1}),
        ("slru", {"segments": 1}),
        ("slru", {"segments": 16}),
        ("2q", {"input": 0.8, "ghost": 1}),
        ("lirs", {"cold": 0.3}),
        ("lirs", {"cold": 1}),
        ("w-tinylfu", {"window": 0.6}),
        ("w-tinylfu", {"window": 1}),
        ("k-lru", {"k": 1}),
        ("k-lru", {"k": 4}),
        ("lru-k", {"k": 1}),
        ("lru-k", {"k": 3, "remember": False}),
        ("hyperbolic", {"samples": 8}),
        ("lhd", {"samples": 4}),
        ("belady", {"bypass": True}),
        ("belady-size", {"samples": 8}),
    ],
    ids=str,
)
def test_parameters_reach_the_kernel(name, parameters, awkward):
    policy = ":".join([name, *(f"{key}={value}" for key, value in parameters.items())])
    ours = run_kernel(awkward, policy, 600, in_bytes=True)
    assert_same(ours, run_twin(TWINS[name](600, **parameters), awkward, in_bytes=True))
    assert (ours.hit != run_kernel(awkward, name, 600, in_bytes=True).hit).any()


@every_policy
def test_takes_admission(name, awkward):
    admitted = awkward.arrays().size <= 10
    ours = run_kernel(awkward, f"{name}:admit=size:max_size=10", 25)
    assert_same(ours, run_twin(TWINS[name](25), awkward, admitted=admitted))


@mostly_slow("lru", "arc")
def test_takes_expiry(name, awkward):
    for restarts in (False, True):
        ours = run_kernel(awkward, f"{name}:ttl=150:reset={restarts}", 700, in_bytes=True)
        lifetimes = [150] * awkward.requests
        assert_same(ours, run_twin(TWINS[name](700), awkward, True, lifetimes=lifetimes, restarts=restarts))


@mostly_slow("lru")
def test_holds_items_of_many_gigabytes(name, make_trace):
    columns = traffic(requests=1500)
    trace = make_trace(**columns | {"size": columns["size"] * 2**33})
    assert_same(run_kernel(trace, name, 2**43, in_bytes=True), run_twin(TWINS[name](2**43), trace, True))


@every_policy
def test_with_room_for_everything_only_first_requests_miss(name, lookups):
    requests_to_enter = 2 if name == "k-lru" else 1
    misses = np.minimum(np.bincount(lookups.arrays().item), requests_to_enter).sum()
    assert (~run_kernel(lookups, name, 10**9).hit).sum() == misses


@every_policy
def test_with_no_room_nothing_is_stored(name, lookups):
    ours = run_kernel(lookups, name, 0.5)
    assert not ours.hit.any()
    assert not ours.held.any()


@every_policy
def test_memory_follows_items_not_capacity(name, make_trace):
    job = make_job(make_trace(item=[1, 2, 1]), name, 2**62)
    tracemalloc.start()
    job.policy.build(job.setup())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**20


@every_policy
def test_only_bounds_read_the_future(name, lookups, make_trace):
    start = make_trace(**{column: values[:2000] for column, values in traffic().items()})
    same = np.array_equal(
        run_kernel(start, name, 300, True).held, run_kernel(lookups, name, 300, True).held[:2000]
    )
    assert same != find_policy(name).is_bound


@every_policy
def test_never_beats_belady(name, lookups):
    assert run_kernel(lookups, name, 40).hit.sum() <= run_kernel(lookups, "belady:bypass=true", 40).hit.sum()


@every_policy
def test_the_seed_matters_where_declared(name, lookups):
    one, again, other = (run_kernel(lookups, name, 2000, True, seed=seed).held for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert np.array_equal(one, other) != find_policy(name).is_random
