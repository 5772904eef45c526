import bisect
import itertools
import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pipeline
from pipeline.base.fields import Fields
from pipeline.demand.sampling import sample_trace
from pipeline.demand.stated import read_demand
from pipeline.simulation import driver
from pipeline.simulation.jobs import make_job


def profile_plan(profiles, ages, unit="items"):
    table = pl.DataFrame({"key": list(profiles), "fractions": list(profiles.values()), "utility": 0.0})
    return pipeline.Plan("soft-ttl", table, 1.0, unit, 0.0, 0.0, 0.0, {"ages": ages, "utility": "sqrt"})


def replayed(trace, plan, **options):
    return driver.run_all([make_job(trace, "soft-ttl", plan=plan, **options)], threads=1)[0]


def plain_replay(requests, profiles, ages, warmup):
    """Occupancy is summed over all items between every two moments at which it can change."""
    stored, found, area, peak = {}, [], 0.0, 0.0

    def fraction(key, now):
        step = bisect.bisect_left(ages, now - stored[key][0]) if key in stored else len(ages)
        return profiles[key][step] if step < len(ages) and key in profiles else 0.0

    def occupancy(now):
        return sum(size * fraction(key, now) for key, (_, size) in stored.items())

    for row, (now, key, size, op) in enumerate(requests):
        if row >= max(warmup, 1):
            before = requests[row - 1][0]
            changes = {since + age for since, _ in stored.values() for age in ages}
            moments = sorted({before, now, *(moment for moment in changes if before < moment < now)})
            area += sum(occupancy((a + b) / 2) * (b - a) for a, b in itertools.pairwise(moments))
        if row >= warmup and op == "get":
            found.append((fraction(key, now), size))
        stored[key] = (now, 0 if op == "delete" else size)
        if op == "delete":
            del stored[key]
        peak = max(peak, occupancy(now)) if row >= warmup else 0
    seconds = requests[-1][0] - requests[max(warmup - 1, 0)][0]
    return {
        "hits": sum(share for share, _ in found),
        "utility": sum(math.sqrt(share) for share, _ in found) / seconds,
        "partial_hit_ratio": np.mean([share > 0 for share, _ in found]),
        "bytes_served": sum(share * size for share, size in found),
        "byte_hit_ratio": sum(share * size for share, size in found) / sum(size for _, size in found),
        "mean_occupancy": area / seconds,
        "peak_occupancy": peak,
    }


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_agrees_with_a_plain_replay(seed, make_trace, monkeypatch):
    monkeypatch.setattr(driver, "SLICE_ROWS", (7, 1000)[seed % 2])
    random = np.random.default_rng(seed)
    ages = [1.0, 2.0, 4.5, 9.0, math.inf if seed < 4 else 20.0]
    profiles = {
        key: sorted(random.choice([0, 0.2, 0.45, 0.7, 1.0], 5).tolist(), reverse=True) for key in "abcde"
    }
    columns = {
        "time": (1.7e9 * (seed % 3 == 0) + random.choice([0, 0, 0.5, 1, 1, 12], 300).cumsum()).tolist(),
        "item": random.choice(list("abcdef"), 300).tolist(),
        "size": random.integers(0, 1000, 300).tolist(),
        "op": random.choice(["get", "set", "delete"], 300, p=[0.8, 0.1, 0.1]).tolist(),
    }
    warmup = 40 * (seed % 4)
    row = replayed(make_trace(**columns), profile_plan(profiles, ages, "bytes"), warmup=warmup, windows=2).row
    expected = plain_replay(list(zip(*columns.values(), strict=True)), profiles, ages, warmup)
    assert row["hits"] == pytest.approx(expected.pop("hits"), abs=0.5001)
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_gap_of_exactly_one_step_finds_that_step_despite_rounding(make_trace):
    trace = make_trace(time=[1.7e9 + 0.1 * i for i in range(50)], item=["a"] * 50)
    assert replayed(trace, profile_plan({"a": [1.0, 0.0]}, [0.1, "inf"])).row["hits"] == 49


def random_model(seed):
    random = np.random.default_rng(seed)
    shapes = [
        {"model": model, "shape": random.uniform(0.5, 1.6)} for model in ("weibull", "gamma", "weibull")
    ]
    demand = [shape | {"rate": random.uniform(0.5, 3)} for shape in shapes]
    demand.append({"model": "on-off", "off_period": random.uniform(0.1, 1), "on_rate": random.uniform(1, 3)})
    return {
        "demand": [entry | {"size": int(random.integers(50, 200))} for entry in demand],
        "capacity": "250B",
        "utility": ("sqrt", "log", "power:0.3", "linear")[seed % 4],
        "alpha": (0, 1, 2, "inf")[seed % 4],
    }


PAPER_MODEL = {
    "demand": [{"model": "weibull", "shape": 0.7, "rate": rate} for rate in (1, 2, 3)],
    "capacity": 1.5,
    "utility": "sqrt",
    "step": 0.03,
}


@pytest.mark.parametrize("model", [PAPER_MODEL, *map(random_model, range(4))])
def test_the_prediction_agrees_with_repeated_replays(model):
    demand = read_demand(Fields(model))
    traces = [sample_trace(demand, requests=20_000, seed=seed) for seed in range(8)]
    for policy in ("ttl", "fractional-ttl", "soft-ttl"):
        plan = pipeline.optimize(model, policy=policy, steps=100)
        runs = [replayed(trace, plan, warmup=200, windows=1) for trace in traces]
        names = ("hit_ratio", "mean_occupancy", "utility")
        measured = np.array(
            [[*(r.row[n] for n in names), *r.tables["utilities"]["utility"].to_pylist()] for r in runs]
        )
        predicted = [plan.hit_ratio, plan.occupancy, plan.table["utility"].sum(), *plan.table["utility"]]
        margin = stats.t.ppf(0.9995, len(runs) - 1) * stats.sem(measured)
        assert (abs(measured.mean(axis=0) - predicted) <= margin + 1e-9).all()
        assert (margin[:3] < 0.03 * np.array(predicted[:3])).all()


@pytest.mark.parametrize(
    ("fractions", "ages"),
    [
        ([0.5, 0.6], [1, 2]),
        ([1.5, 0.5], [1, 2]),
        ([1.0, math.nan], [1, 2]),
        ([1.0, 0.5], [2, 1]),
        ([1.0, 0.5], [1, 2, 3]),
        ([1.0, 0.5], None),
    ],
)
def test_a_damaged_plan_never_reaches_the_kernel(fractions, ages, make_trace):
    with pytest.raises(pipeline.InputError, match="damaged"):
        replayed(make_trace(item=["a", "a"]), profile_plan({"a": fractions}, ages))


def test_a_plan_for_other_keys_is_refused(make_trace):
    plan = replace(profile_plan({"a": [1.0]}, [1]), source="another")
    with pytest.raises(pipeline.InputError, match="another trace"):
        replayed(make_trace(item=["x", "y"]), plan)
