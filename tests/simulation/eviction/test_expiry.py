import math

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.simulation.policies.queue_twins import Lru
from tests.simulation.policies.twin import assert_same, awkward_traffic, run_kernel, run_twin


def test_occupancy_falls_at_the_deadline(make_trace):
    trace = make_trace(item=list("aaab"), time=[100, 110, 111, 200])
    (run,) = run_all([make_job(trace, "lru:ttl=10", 5)])
    assert (run.row["hits"], run.row["mean_occupancy"], run.row["peak_occupancy"]) == (1, 0.2, 1)


def test_an_expired_item_gives_way_before_a_live_one(make_trace):
    trace = make_trace(item=list("abacb"), time=[0, 5, 6, 11, 12])
    assert run_kernel(trace, "lru:ttl=10", 2).hit.tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize("reset", [False, True])
@pytest.mark.parametrize("seconds", [0, 0.3, 20, "inf"])
def test_with_room_for_everything_it_is_the_ttl_policy(seconds, reset, make_trace):
    columns = awkward_traffic()
    trace = make_trace(**columns | {"time": 1.7e9 + np.round(columns["time"] / 10, 1)})
    policies = f"lru:ttl={seconds}:reset={reset}", f"ttl:seconds={seconds}:reset={reset}"
    ours, timers = (run.row for run in run_all([make_job(trace, policy, 10**6) for policy in policies]))
    assert (ours["hits"], ours["peak_occupancy"]) == (timers["hits"], timers["peak_occupancy"])
    assert ours["mean_occupancy"] == pytest.approx(timers["mean_occupancy"], rel=1e-5)


def test_recorded_lifetimes(make_trace):
    columns = awkward_traffic()
    recorded = np.random.default_rng(5).choice([None, None, 3.0, 40.0, 500.0], len(columns["item"])).tolist()
    latest, lifetimes = {}, []
    for item, op, ttl in zip(columns["item"], columns["op"], recorded, strict=True):
        if ttl is not None or op == "set":
            latest[item] = math.inf if ttl is None else ttl
        lifetimes.append(latest.get(item, math.inf))
    trace = make_trace(**columns, ttl=recorded)
    ours = run_kernel(trace, "lru:ttl=trace", 500, in_bytes=True)
    assert_same(ours, run_twin(Lru(500), trace, in_bytes=True, lifetimes=lifetimes))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("lru:ttl=trace", "records no TTLs"),
        ("lru:ttl=-1", "is negative"),
        ("lru:ttl=soon", "not understood"),
        ("lru:reset=true", "is a setting of ttl"),
    ],
)
def test_bad_settings(policy, message, make_trace):
    with pytest.raises(InputError, match=message):
        run_kernel(make_trace(item=[1]), policy, 5)
