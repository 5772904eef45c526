from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline import InputError
from pipeline.hazard.training import train
from pipeline.simulation.curves.timers import lifetime_grid, timer_curves
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import open_trace
from tests.hazard.traffic import (
    mixed_requests,
    outcomes,
    replayed,
    replayed_timers,
    served_ages,
    stored,
)

STOP = 3000
PRICES = {"ttl_choices": [10, 300], "write_prices": [1.25, 2]}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("fitted"), mixed_requests(6000, sizes=True, ops=True))


@pytest.fixture(scope="module")
def model(trace):
    return train(trace, stop=STOP)


@pytest.mark.parametrize("in_bytes", [False, True])
def test_changing_the_late_part_changes_no_earlier_decision(tmp_path, in_bytes):
    early = mixed_requests(4000, sizes=True, ops=True)
    other = mixed_requests(2500, seed=9, sizes=True, ops=True).with_columns(
        time=pl.col("time") + 1e5, item=pl.col("item").str.replace("once", "late"), group=pl.lit("/late/")
    )
    decisions = []
    for name, frame in (("short", early), ("long", pl.concat([early, other]))):
        trace = stored(tmp_path, frame, name)
        model = train(trace, stop=2000, in_bytes=in_bytes, **(PRICES if in_bytes else {}))
        plan = model.plan(2000 if in_bytes else 20)
        capped = outcomes(trace, "fitted-ttl-capped", plan)
        columns = [replayed_timers(trace, plan), capped.hit, capped.held]
        rows = 777 if name == "short" else 300  # nor does it matter where the chunks end
        refitted = outcomes(trace, "fitted-ttl-capped:refit=900", plan, rows)
        columns += [replayed_timers(trace, plan, rows, "fitted-ttl:refit=900"), refitted.hit]
        assert (columns[3] != columns[0]).any() and (columns[4] != columns[1]).any()
        if in_bytes:
            columns.append(outcomes(trace, "fitted-ttl-priced", model.priced_plan()).held)
        decisions.append(np.array(columns)[:, :4000])
    assert (decisions[0] == decisions[1]).all() and decisions[0].any(axis=1).all()


@pytest.mark.parametrize("speed", [0.25, 1, 6])
def test_the_budget_is_used_and_never_overdrawn_as_traffic_drifts(tmp_path, speed):
    frame = mixed_requests(12_000)
    pauses = np.diff(frame["time"], prepend=frame["time"][0]) / np.where(np.arange(12_000) > 5000, speed, 1)
    trace = stored(tmp_path, frame.with_columns(time=pauses.cumsum()))
    plan, time = train(trace, stop=4000).plan(40), pauses.cumsum()
    area = outcomes(trace, "fitted-ttl", plan).area
    for first in (0, 3999):  # from cold, and over the part that training never saw; wherever the trace ends
        used, allowed = area[first + 1 :].cumsum(), 40 * (time[first + 1 :] - time[first])
        assert (used <= 1.05 * allowed + 1e-6).all()
        assert used[-1] >= 0.85 * allowed[-1]


@pytest.mark.parametrize("policy", ["fitted-ttl", "fitted-ttl-capped"])
def test_a_refit_learns_gaps_longer_than_the_training_part(make_trace, policy):
    """New keys twice in a row, and 200 that are asked for once in every 600 requests."""
    rows = np.arange(9000)
    keys = np.where(rows % 3 == 2, rows % 600, 1000 + rows // 3)
    trace = make_trace(item=keys, size=np.where(rows % 3 == 2, 2, 1), time=rows)
    plan = train(trace, stop=500).plan(300)
    once, refitted = (replayed(trace, policy + o, plan=plan, warmup=3000).row for o in ("", ":refit=500"))
    assert refitted["hit_ratio"] > max(once["hit_ratio"] + 0.05, 0.6)
    assert refitted["mean_occupancy"] <= 315


def test_a_refit_keeps_to_the_limits_and_needs_a_sensible_period(trace):
    plan = train(trace, stop=STOP, ttl_choices=[300, 10]).plan(10)
    assert set(replayed_timers(trace, plan, policy="fitted-ttl:refit=2000")) == {0, 10, 300}
    assert replayed(trace, "fitted-ttl:refit=2000", plan=plan, warmup=STOP).row["mean_occupancy"] <= 10.5
    assert replayed(trace, "fitted-ttl-capped:refit=2000", plan=plan).row["peak_occupancy"] == 10
    with pytest.raises(InputError, match="at least 100"):
        replayed(trace, "fitted-ttl:refit=5", plan=plan)


def test_a_burst_of_large_items_cannot_overdraw_a_budget_in_bytes(tmp_path):
    frame = mixed_requests(5000, sizes=True)
    late = pl.int_range(pl.len()) >= 4000
    burst = {"size": pl.col("size") * 50, "time": frame["time"][4000] + pl.col("time") / 1e9}
    trace = stored(
        tmp_path, frame.with_columns(pl.when(late).then(v).otherwise(n).alias(n) for n, v in burst.items())
    )
    plan = train(trace, stop=STOP, in_bytes=True).plan("5kB")
    assert 2500 < replayed(trace, "fitted-ttl", plan=plan, warmup=STOP).row["mean_occupancy"] <= 5250


def test_it_beats_a_fixed_ttl_and_lru_on_unseen_traffic(trace, model):
    plan = model.plan(15)
    timers, capped, lru = (
        replayed(trace, policy, 15, plan=plan, warmup=STOP).row
        for policy in ("fitted-ttl", "fitted-ttl-capped", "lru")
    )
    fixed = timer_curves(trace, lifetime_grid(trace, 200), warmup=STOP)
    assert (
        timers["hit_ratio"]
        > np.interp(timers["mean_occupancy"], fixed.mean_occupancy, fixed.hit_ratio) + 0.04
    )
    assert capped["hit_ratio"] > lru["hit_ratio"] + 0.04


def test_no_copy_is_served_past_its_maximum_age(trace, model):
    assert np.nanmax(served_ages(trace, replayed_timers(trace, model.plan(20)))) > 100
    plan = train(trace, stop=STOP, max_age=25).plan(20)
    ages = served_ages(trace, replayed_timers(trace, plan))
    assert 24 < np.nanmax(ages) <= 25 + 1e-5
    assert (outcomes(trace, "fitted-ttl", plan).hit == ~np.isnan(ages)).all()


def test_timers_keep_to_the_choices(trace):
    plan = train(trace, stop=STOP, ttl_choices=[300, 10]).plan(10)
    assert set(replayed_timers(trace, plan)) == {0, 10, 300}


def test_a_plan_runs_at_another_capacity_and_on_a_later_log_but_not_on_another_cache(tmp_path, trace, model):
    plan = model.plan(10)
    assert 36 < replayed(trace, "fitted-ttl", 40, plan=plan).row["mean_occupancy"] <= 42
    later = mixed_requests(seed=5).with_columns(pl.col("time") + 1e6)
    assert 9 < replayed(stored(tmp_path, later), "fitted-ttl", plan=plan).row["mean_occupancy"] <= 10.5
    with pytest.raises(InputError, match="another trace"):
        replayed(stored(tmp_path, later.with_columns(item="x" + pl.col("item"))), "fitted-ttl", plan=plan)


def test_jobs_that_share_a_read_give_what_they_give_alone(trace, model):
    jobs = [
        make_job(trace, policy, plan=model.plan(capacity), warmup=warmup)
        for policy in ("fitted-ttl", "fitted-ttl-capped")
        for capacity, warmup in ((10, 0), (30, 1234), (90, STOP))
    ]
    assert [run.row for run in run_all(jobs, threads=2)] == [run_all([job], 1)[0].row for job in jobs]


def test_the_bill_of_a_fixed_lifetime_and_the_saving_of_a_fitted_choice(trace):
    model = train(trace, stop=STOP, **PRICES)
    sets = (trace.frame()["op"][STOP:] == "set").sum()
    bills = [1.0]
    for seconds, write in model.offers.items():
        plan = model.priced_plan(0.1, always=seconds)
        row = replayed(trace, "fitted-ttl-priced", plan=plan, warmup=STOP).row
        assert row["hits"] == replayed(trace, f"ttl:seconds={seconds}", warmup=STOP).row["hits"]
        writes = row["requests"] - row["hits"] + sets
        assert row["cost_per_request"] == pytest.approx(
            (0.1 * row["hits"] + write * writes) / row["requests"]
        )
        bills.append(row["cost_per_request"])
    plan = model.priced_plan(0.1)
    run = replayed(trace, "fitted-ttl-priced", plan=plan, warmup=STOP)
    assert run.row["cost_per_request"] < 0.95 * min(bills)
    assert plan.settings["predicted_cost_per_request"] == pytest.approx(run.row["cost_per_request"], rel=0.15)
    costs = run.tables["costs"]
    assert costs["requests"].to_pylist() == run.tables["windows"]["requests"].to_pylist()
    assert sum(costs["cost"].to_pylist()) == pytest.approx(run.row["cost_per_request"] * run.row["requests"])


def test_moving_to_a_longer_lifetime_pays_its_write(make_trace):
    trace = make_trace(item=["a"] * 4, time=[0, 5, 200, 900])
    plan = train(trace, stop=2, **PRICES).priced_plan(0.1)
    climbing = replace(plan, table=plan.table.with_columns(pl.lit([1, 2, 2]).alias("rungs")))
    costs = replayed(trace, "fitted-ttl-priced", plan=climbing).tables["costs"]["cost"]
    assert costs.to_pylist() == pytest.approx([1.25, 2.1, 0.1, 1.25])


def test_it_wins_on_a_real_web_log(real_trace):
    trace = open_trace(real_trace("nasa-1995.tsv.gz"))
    stop = trace.requests // 2
    plan = train(trace, stop=stop).plan("3%")
    policies = ("fitted-ttl", "fitted-ttl-capped", "s3-fifo")
    timers, capped, rival = (replayed(trace, name, "3%", plan=plan, warmup=stop).row for name in policies)
    assert 0.95 < timers["mean_occupancy"] / plan.capacity <= 1.05
    assert min(timers["hit_ratio"], capped["hit_ratio"]) > rival["hit_ratio"] + 0.01
