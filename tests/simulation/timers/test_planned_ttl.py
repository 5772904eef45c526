"""Plans against their replays."""

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.base.errors import InputError
from pipeline.plans.plan import Plan
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import open_trace
from tests.demand.traffic import churning, example, stated, traffic

CATALOGUES = [
    {"items": 300, "zipf": 0.8},
    {"model": "weibull", "shape": 0.5, "items": 300, "zipf": 0.8},
    {"model": "log-normal", "shape": 1.2, "items": 5000, "zipf": 0.9},
    {"model": "on-off", "off_period": 1, "on_rate": 1, "items": 300, "zipf": 0.8},
]


def replayed(trace, policy="planned-ttl", **options):
    return run_all([make_job(trace, policy, **options)], threads=1)[0].row


def plan_of(keys, timers, **settings):
    table = pl.DataFrame({"key": keys, "ttl": timers}, schema={"key": pl.String, "ttl": pl.Float64})
    return Plan("ttl", table, 1.0, "items", None, None, None, settings)


def fixed_ttl_at(trace, memory, warmup):
    """The hit ratio of the fixed TTL that uses just more than this memory."""
    low, high = 1e-3, trace.duration
    for _ in range(12):
        middle = np.sqrt(low * high)
        fits = replayed(trace, f"ttl:seconds={middle}", warmup=warmup)["mean_occupancy"] <= memory
        low, high = (middle, high) if fits else (low, middle)
    return replayed(trace, f"ttl:seconds={high}", warmup=warmup)["hit_ratio"]


def test_timers_follow_keys_and_zero_stores_nothing(make_trace):
    trace = make_trace(
        time=[0, 0, 0, 1, 2, 3, 4, 10], item=["off", "off", "on", "new", "new", "on", "new", "on"]
    )
    row = replayed(trace, plan=plan_of(["on", None, "off"], [np.inf, 1.5, 0]))
    assert (row["hits"], row["mean_occupancy"]) == (3, pytest.approx((10 + 2.5 + 1.5) / 10))


@pytest.mark.parametrize(("floor", "hits"), [(0, 0), (2, 1)])
def test_without_a_row_for_unseen_items_they_get_the_floor(make_trace, floor, hits):
    plan = plan_of(["a"], [5], min_ttl=floor)
    assert replayed(make_trace(item=["a", "b", "b"]), plan=plan)["hits"] == hits


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (plan_of(["x"], [1]), "another trace"),
        (plan_of(["a"], [np.nan]), "damaged"),
        (plan_of(["a"], [1], per_user=True), "no user column"),
    ],
)
def test_unusable_plans_are_refused(make_trace, plan, message):
    with pytest.raises(InputError, match=message):
        replayed(make_trace(item=["a", "a"]), plan=plan)


@pytest.mark.parametrize("catalogue", CATALOGUES)
def test_stated_and_fitted_plans_do_as_predicted_and_beat_a_fixed_ttl_on_later_traffic(catalogue):
    trace = traffic(catalogue, requests=100_000)
    for model in (stated(catalogue), pipeline.fit(trace, train=0.5)):
        plan = pipeline.optimize(model, capacity=40)
        row = replayed(trace, plan=plan, warmup=50_000)
        assert row["hit_ratio"] == pytest.approx(plan.hit_ratio, abs=0.015)
        assert row["mean_occupancy"] == pytest.approx(40, rel=0.06)
    assert row["hit_ratio"] > fixed_ttl_at(trace, row["mean_occupancy"], 50_000) + 0.02


def test_a_budget_in_bytes_prefers_small_items():
    trace = traffic(example("weibull", count=20, size=100), example("weibull", count=20, size=5000))
    plan = pipeline.optimize(trace, capacity="10kB")
    timers = plan.table.drop_nulls("key").group_by("size").agg(pl.col("ttl").median()).sort("size")["ttl"]
    assert timers[0] > 20 * timers[1]
    assert replayed(trace, plan=plan)["mean_occupancy"] == pytest.approx(10_000, rel=0.05)


def test_predictions_allow_for_one_time_and_unseen_items():
    trace = open_trace(churning(np.random.default_rng(1), newcomers=12_000))
    plan = pipeline.optimize(pipeline.fit(trace, train=0.5), capacity=40)
    row = replayed(trace, plan=plan, warmup=trace.requests // 2)
    assert row["hit_ratio"] == pytest.approx(plan.hit_ratio, abs=0.02) and 0.25 < plan.hit_ratio < 0.4
    assert row["mean_occupancy"] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("scope", ["per_user", "pool_users"])
def test_a_fit_by_user_plans_a_cache_for_each(scope):
    trace = traffic({"model": "weibull", "shape": 0.6, "items": 20, "zipf": 0.8}, requests=40_000, users=4)
    plan = pipeline.optimize(pipeline.fit(trace, **{scope: True}), capacity=5)
    row = replayed(trace, plan=plan)
    assert (row["hit_ratio"], row["mean_occupancy"]) == pytest.approx((plan.hit_ratio, 5), rel=0.03)


def test_on_a_real_web_log_the_plan_beats_a_fixed_ttl_on_the_half_it_never_saw(real_trace):
    trace = open_trace(real_trace("nasa-1995.tsv.gz"))
    half = trace.requests // 2
    row = replayed(trace, plan=pipeline.optimize(pipeline.fit(trace, train=0.5), capacity="3%"), warmup=half)
    assert row["hit_ratio"] > fixed_ttl_at(trace, row["mean_occupancy"], half) + 0.03
