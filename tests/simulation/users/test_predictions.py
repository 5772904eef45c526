"""Replay beside prediction, and the rules of per-user replay that the plain reference takes for granted."""

import tracemalloc
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.demand.fitting import fit_trace
from pipeline.demand.models import Demand
from pipeline.demand.sampling import sample_trace
from pipeline.plans.optimization import optimize
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import open_trace

ITEM = {"model": "on-off", "off_period": 1, "on_rate": 1}
STANDARD_ERRORS = 4
ESTIMATION_ERROR = 0.002  # of a simulated prediction


def replay(trace, policy=None, capacity=None, **options):
    return run_all([make_job(trace, policy or options["plan"].policy, capacity, **options)], threads=1)[0]


def random_demand(random, rows, **columns):
    values = {name: random.lognormal(0, 0.8, rows) for name in ("off_period", "on_rate", "broadcast_rate")}
    return Demand.from_table(pl.DataFrame(values | columns).with_columns(model=pl.lit("on-off")))


def assert_within_interval(trace, plan):
    """The interval comes from the means of the replay's own windows."""
    run = replay(trace, plan=plan, warmup=trace.requests // 20, windows=30)
    own_error = ESTIMATION_ERROR * (plan.settings["broadcasts"] == "event-driven")
    for column, predicted in (("hit_ratio", plan.hit_ratio), ("mean_occupancy", plan.occupancy)):
        error = np.std(run.tables["windows"][column], ddof=1) / np.sqrt(30)
        assert error < 0.02 * predicted + 1e-4
        assert (
            abs(run.row[column] - predicted)
            <= STANDARD_ERRORS * np.hypot(error, own_error * predicted) + 1e-9
        )
    return run


@pytest.mark.parametrize(("tau", "omega"), [(0, 0), (0.3, 0.6), (0.5, 1.5), (1.5, 2)])
def test_reference_timers(tau, omega):
    demand = Demand.from_table(pl.DataFrame([ITEM]))
    plan = optimize(demand, policy="overhearing", tau=tau, omega=omega, broadcast_rate=1)
    assert_within_interval(sample_trace(demand, requests=100_000, users=1), plan)


@pytest.mark.parametrize(("users", "expected"), [(1, 0), (2, 0.345), (10, 0.682), (50, 0.849), (200, 0.922)])
def test_event_driven_reference_values(users, expected):
    demand = Demand.from_table(pl.DataFrame([ITEM]))
    plan = optimize(demand, policy="overhearing", tau=0, omega=1, users=users)
    row = replay(sample_trace(demand, requests=200_000, users=users), plan=plan, warmup=2000).row
    assert row["hit_ratio"] == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("broadcasts", ["time-driven", "event-driven"])
@pytest.mark.parametrize("seed", range(4))
def test_random_mixtures(broadcasts, seed):
    random = np.random.default_rng(seed)
    demand, users = random_demand(random, 3), int(random.integers(2, 12))
    timers = [
        {"key": key, "probability": share, "tau": ages.min(), "omega": ages.max()}
        for key in range(3)
        for share, ages in zip(random.dirichlet([1, 1, 1]), random.exponential(1, (3, 2)), strict=True)
    ]
    stated = demand.table.select("model", "off_period", "on_rate", "broadcast_rate").to_dicts()
    plan = optimize(
        {"demand": stated, "timers": timers}, policy="overhearing", users=users, broadcasts=broadcasts
    )
    assert_within_interval(sample_trace(demand, requests=100_000, users=users, seed=seed), plan)


@pytest.mark.parametrize(
    ("policy", "broadcasts"),
    [
        ("overhearing", "time-driven"),
        ("overhearing", "event-driven"),
        ("overhearing-only", "time-driven"),
        pytest.param("overhearing-only", "event-driven", marks=pytest.mark.slow),
        ("caching-only", None),
        ("overhearing-bound", None),
    ],
)
@pytest.mark.parametrize("users_differ", [False, True])
def test_optimised_plans(policy, broadcasts, users_differ):
    random = np.random.default_rng([len(policy), len(broadcasts or policy)])
    sizes = random.integers(1, 5, 4)
    if users_differ:
        demand = random_demand(
            random, 20, user=np.arange(20) // 4, key=np.arange(20) % 4, size=np.tile(sizes, 5)
        )
    else:
        demand = random_demand(random, 4, size=sizes)
    capacity = sizes.sum() * random.uniform(0.2, 0.7)
    plan = optimize(demand, policy=policy, capacity=capacity, bytes=True, users=5, broadcasts=broadcasts)
    assert plan.table.group_by("user").agg(pl.col("occupancy").sum())["occupancy"].max() < capacity + 1e-6
    run = assert_within_interval(
        sample_trace(demand, requests=100_000, users=None if users_differ else 5), plan
    )
    assert run.row["busiest_occupancy"] < 1.03 * capacity
    assert run.row["is_bound"] == (policy == "overhearing-bound")


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["pool-users", "per-user"])
@pytest.mark.parametrize("broadcasts", [{}, {"broadcast_rate": 1}])
def test_a_fit_plans_as_well_as_the_true_demand(scope, broadcasts):
    demand = random_demand(np.random.default_rng(0), 10, broadcast_rate=None)
    trace = sample_trace(demand, requests=100_000, users=8)
    fitted = optimize(fit_trace(trace, "on-off", scope), policy="overhearing", capacity=4, **broadcasts)
    stated = optimize(demand, policy="overhearing", capacity=4, users=8, **broadcasts)
    assert "really there" in fitted.settings["off_period"]
    assert assert_within_interval(trace, fitted).row["hit_ratio"] == pytest.approx(stated.hit_ratio, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("log", "capacity"), [("browsing-2019.jsonl.gz", 20), ("nasa-1995.tsv.gz", 2)])
def test_real_traces_have_no_off_period_and_replay_near_the_prediction(real_trace, caplog, log, capacity):
    trace = open_trace(real_trace(log))
    plan = optimize(trace, policy="overhearing", capacity=capacity)
    assert "no OFF period" in plan.settings["off_period"]
    assert "beside per-user-lru" in caplog.text
    row = replay(trace, plan=plan).row
    assert row["hit_ratio"] == pytest.approx(plan.hit_ratio, abs=0.02)
    assert row["mean_occupancy"] == pytest.approx(capacity, rel=0.05)


def listening_plan(users, **options):
    return optimize({"demand": [ITEM]}, policy="overhearing", users=users, **({"omega": 0} | options))


def test_the_warm_up_is_left_out_of_every_figure(make_trace):
    trace = make_trace(time=[0, 1, 2, 4, 8], user=list("abbab"), item=["0"] * 5)
    run = replay(trace, plan=listening_plan(2), warmup=2)
    assert (run.row["requests"], run.row["hits"], run.row["first_requests"]) == (3, 1, 0)
    assert run.tables["users"].to_pylist() == [
        {"user": "a", "requests": 1, "hits": 1, "mean_occupancy": 3 / 7, "peak_occupancy": 1},
        {"user": "b", "requests": 2, "hits": 0, "mean_occupancy": 0, "peak_occupancy": 0},
    ]
    assert (run.row["mean_occupancy"], run.row["peak_occupancy"]) == pytest.approx((1.5 / 7, 1))


def test_a_gap_of_exactly_tau_is_a_hit(make_trace):
    trace = make_trace(time=[0.7, 0.8, 0.9001], user=["a"] * 3, item=["0"] * 3)
    assert replay(trace, plan=listening_plan(1, tau=0.1, omega="inf")).row["hits"] == 1


def test_a_plan_can_ask_for_the_hard_limit():
    demand = random_demand(np.random.default_rng(0), 30)
    trace = sample_trace(demand, requests=20_000, users=3)
    plan = optimize(demand, policy="overhearing", capacity=8, hard_limit=True)
    limited, free = (
        replay(trace, name, plan=plan).row for name in ("overhearing", "overhearing:hard_limit=false")
    )
    assert limited["peak_occupancy"] == 8 < free["peak_occupancy"]
    assert limited["refused"] > 0 == free["refused"]


def test_memory_follows_the_pairs_that_occur(make_trace):
    names = np.arange(50_000)
    trace, plan = make_trace(user=names, item=names), listening_plan(len(names))
    replay(make_trace(user=[0], item=[0]), plan=plan)
    tracemalloc.start()
    row = replay(trace, plan=plan).row
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row["first_requests"] == len(names)
    assert peak < 1000 * len(names)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("per-user-lru:broadcasts=time-driven", "broadcast_rate is missing"),
        ("per-user-lru:broadcast_rate=-1", "broadcast_rate is -1"),
        ("per-user-lru:broadcast_rate=1e15", "broadcast_rate is too high"),
        ("per-user-lfu:broadcasts=event-driven:broadcast_rate=1", "broadcast_rate is for time-driven"),
        ("overhearing:hard_limit=true", "hard_limit needs a capacity"),
    ],
)
def test_impossible_parameters(make_trace, policy, message):
    with pytest.raises(InputError, match=message):
        replay(make_trace(user=[0, 1], item=[0, 0]), policy, 1, plan=listening_plan(2))


@pytest.mark.parametrize("policy", ["overhearing", "per-user-lru", "per-user-lfu", "overhearing-lru"])
def test_a_trace_without_users_is_refused(make_trace, policy):
    with pytest.raises(InputError, match="no user column"):
        replay(make_trace(item=[0, 0]), policy, 1, plan=listening_plan(2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pl.lit([5.0]).alias("tau"), "omega is below its tau"),
        (pl.lit([0.5]).alias("probability"), "does not add up to 1"),
        (pl.lit("soon").alias("omega"), "list columns"),
        (pl.lit("stranger").alias("user"), "knows no user"),
        (pl.lit("elsewhere").alias("key"), "made for another trace"),
    ],
)
def test_a_plan_that_cannot_run_is_refused(make_trace, change, message):
    plan = listening_plan(2)
    with pytest.raises(InputError, match=message):
        replay(
            make_trace(user=[0, 1], item=[0, 0]), plan=replace(plan, table=plan.table.with_columns(change))
        )
