import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.simulation.policies.queue_twins import Lru
from tests.simulation.policies.twin import assert_same, awkward_traffic, run_kernel, run_twin, traffic


def test_by_size_in_a_cache_that_counts_items(make_trace):
    trace = make_trace(item=list("abab"), size=[1000, 1001, 1000, 1001])
    (run,) = run_all([make_job(trace, "lru:admit=size:max_size=1kB", 5)])
    assert (run.row["hits"], run.row["peak_occupancy"], run.row["unit"]) == (1, 1, "items")


def test_by_chance_follows_the_seed(make_trace):
    trace = make_trace(**traffic())
    admitted = np.random.default_rng(7).random(trace.requests) < 0.2
    ours = run_kernel(trace, "lru:admit=probability:probability=0.2", 40, seed=7)
    assert_same(ours, run_twin(Lru(40), trace, admitted=admitted))


@pytest.mark.parametrize("within", [np.inf, 60])
def test_on_second_hit(within, make_trace):
    columns, seen, admitted = awkward_traffic(), {}, []
    for time, item, op in zip(columns["time"], columns["item"], columns["op"], strict=True):
        admitted.append(item in seen and time - seen[item] <= within)
        if op != "delete":
            seen[item] = time
    trace = make_trace(**columns)
    ours = run_kernel(trace, f"lru:admit=second-hit:within={within}", 40)
    assert_same(ours, run_twin(Lru(40), trace, admitted=admitted))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("lru:admit=secondhit", "Did you mean 'second-hit'"),
        ("lru:admit=size", "max_size is missing"),
        ("lru:admit=size:max_size=5%", "is a share"),
        ("lru:admit=size:max_size=1MB", "needs sizes"),
        ("lru:admit=probability:probability=2", "at most 1"),
        ("lru:probability=0.5", "is a setting of admit=probability"),
        ("lru:admit=probability:within=5", "is a setting of admit=second-hit"),
    ],
)
def test_bad_settings(policy, message, make_trace):
    with pytest.raises(InputError, match=message):
        run_kernel(make_trace(item=[1]), policy, 5)
