import numpy as np
import pytest
from scipy.optimize import linprog

import pipeline
from pipeline.simulation.curves.lru import lru_curve
from pipeline.simulation.curves.timers import timer_curves
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job

OPS = {"gets": ["get"], "sets": ["get", "get", "set"], "deletes": ["get"] * 6 + ["set", "delete"]}


def traffic(make_trace, seed, ops="gets", changing=False, requests=3000, items=200):
    random = np.random.default_rng(seed)
    item = random.zipf(1.2, requests) % items
    size = random.integers(0, 90, requests) if changing else random.integers(0, 90, items)[item]
    time = random.integers(0, 3, requests).cumsum()
    return make_trace(time=time, item=item, size=size, op=random.choice(OPS[ops], requests))


def plain_lru_hits(items, capacity):
    stack, hits = [], 0
    for item in items:
        hits += item in stack[:capacity]
        stack = [item, *(other for other in stack if other != item)]
    return hits


def test_lru_curve_matches_a_plain_stack(make_trace):
    trace = traffic(make_trace, 0, requests=1500, items=40)
    expected = [plain_lru_hits(trace.arrays().item.tolist(), c) / 1500 for c in (1, 2, 7, 39, 40)]
    assert lru_curve(trace, np.array([1.0, 2, 7, 39, 40])).tolist() == expected


@pytest.mark.parametrize("ops", OPS)
@pytest.mark.parametrize(("in_bytes", "changing"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("warmup", [0, 1100])
def test_curves_equal_replay(make_trace, ops, in_bytes, changing, warmup):
    trace = traffic(make_trace, warmup, ops, changing)
    terms = {"in_bytes": in_bytes, "warmup": warmup}
    capacities = np.array([1.0, 20, 88, 89, 150, 2000, 1e6])
    runs = run_all([make_job(trace, "lru", capacity, **terms) for capacity in capacities])
    assert lru_curve(trace, capacities, **terms).tolist() == [run.row["hit_ratio"] for run in runs]

    seconds = np.array([0, 1, 2.5, 40, 900, np.inf])
    runs = run_all([make_job(trace, f"ttl:seconds={lifetime}", **terms) for lifetime in seconds])
    curves = timer_curves(trace, seconds, **terms)
    assert curves.hit_ratio.tolist() == [run.row["hit_ratio"] for run in runs]
    assert curves.mean_occupancy == pytest.approx([run.row["mean_occupancy"] for run in runs])
    assert curves.best_possible == runs[-1].row["hit_ratio"]
    assert all(
        curves.bound_at(m) >= h - 1e-9 for m, h in zip(curves.mean_occupancy, curves.hit_ratio, strict=True)
    )


def test_the_clairvoyant_bound_is_the_optimum_of_its_linear_programme(make_trace):
    trace = traffic(make_trace, 3)
    requests, latest, costs = trace.arrays(), {}, []
    for time, item, size in zip(requests.time, requests.item, requests.size, strict=True):
        if item in latest:
            costs.append(size * (time - latest[item]) / trace.duration)
        latest[item] = time
    curves = timer_curves(trace, np.array([1.0]), in_bytes=True)
    for budget in (20, 300, 2000):
        best = -linprog(-np.ones(len(costs)), [costs], [budget], bounds=(0, 1)).fun
        assert curves.bound_at(budget) == pytest.approx(best / trace.requests, abs=1e-4)


@pytest.mark.parametrize("policy", ["lru", "fifo"])
def test_a_sampled_curve_lands_near_the_exact_one(policy):
    trace = pipeline.generate("poisson", "t.parquet", items=20_000, requests=200_000, zipf=0.8, seed=2)
    exact = pipeline.mrc(trace, policy=policy, capacity="5%,20%,60%").table
    sampled = pipeline.mrc(trace, policy=policy, capacity="5%,20%,60%", sample=0.2).table
    assert sampled["error"].max() < 0.05
    assert ((sampled["hit_ratio"] - exact["hit_ratio"]).abs() <= sampled["error"] + 0.005).all()


def test_mrc_command(cli, make_trace):
    trace = make_trace(item=list("abacabad"))
    assert cli.json("mrc", trace.path, "--capacity", "all") == [
        {"capacity": capacity, "hit_ratio": hits / 8} for capacity, hits in [(1, 0), (2, 3), (3, 4), (4, 4)]
    ]
    assert cli.json("mrc", trace.path, "--ttl", "2")[0]["hit_ratio"] == 3 / 8
    assert "50.0%" in cli("mrc", trace.path).stdout
    assert "no sizes" in cli.error("mrc", trace.path, "--capacity", "1MB")
    assert "no capacity" in cli.error("mrc", trace.path, "--ttl", "2", "--capacity", "3")
