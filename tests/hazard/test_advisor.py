import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import Advisor, InputError
from pipeline.hazard import following
from pipeline.hazard.training import train
from pipeline.traces.sources import open_trace
from tests.hazard.traffic import (
    advised_timers,
    mixed_requests,
    outcomes,
    replayed_timers,
    served_ages,
    stored,
)


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("advisor"), mixed_requests())


@pytest.fixture(scope="module")
def plan(trace):
    return train(trace, stop=2000).plan(20)


def test_key_and_time_are_enough_when_groups_come_from_keys(trace, plan):
    advisor = Advisor.load(plan.save("plan.parquet").path)
    assert plan.model.classifier["groups"] and advisor.needs == ()
    timers = advised_timers(advisor, trace)
    assert (timers == replayed_timers(trace, plan)).all() and len(set(timers)) > 5


@pytest.mark.parametrize(
    "limits", [{}, {"in_bytes": True}, {"max_age": 20}, {"ttl_choices": [3, 60], "in_bytes": True}]
)
def test_it_agrees_with_replay_request_for_request(tmp_path, limits):
    frame = mixed_requests(sizes=True, ops=True).with_columns(pl.col("group").str.strip_chars("/"))
    trace = stored(tmp_path, frame)
    plan = train(trace, stop=2000, **limits).plan(900 if "in_bytes" in limits else 9)
    advisor = Advisor.load(plan)
    assert "size" in advisor.needs if "in_bytes" in limits else "group" in advisor.needs
    assert (advised_timers(advisor, trace, {"op", *advisor.needs}) == replayed_timers(trace, plan)).all()


def test_it_agrees_under_a_providers_prices(tmp_path):
    trace = stored(tmp_path, mixed_requests(ops=True))
    plan = train(trace, stop=2000, ttl_choices=[10, 300], write_prices=[1.25, 2]).priced_plan()
    timers = advised_timers(Advisor.load(plan), trace, ["op"])
    assert {0, 300} <= set(timers) <= {0, 10, 300}
    assert (outcomes(trace, "fitted-ttl-priced", plan).hit == ~np.isnan(served_ages(trace, timers))).all()


@pytest.mark.parametrize(("capacity", "stride"), [("80", 1), ("900B", 1), ("80", 4)])
def test_its_evictions_are_those_of_the_capped_replay(tmp_path, monkeypatch, capacity, stride):
    monkeypatch.setattr(following, "_LEAST_COPIES", 80 / stride)
    monkeypatch.setattr(following, "_LEAST_REQUESTS", 1)
    trace = stored(tmp_path, mixed_requests(2500, sizes=True, ops=True))
    plan = train(trace, stop=1200, in_bytes="B" in capacity).plan(capacity)
    advisor, cache, seen = Advisor.load(plan), {}, []
    for row in trace.frame().iter_rows(named=True):
        hit = row["key"] in cache
        if not hit or row["op"] == "set":
            cache[row["key"]] = row["size"] if "B" in capacity else 1
        for key in advisor.evictions(row["key"], row["time"], size=row["size"], op=row["op"]):
            del cache[key]
        seen.append((hit, sum(cache.values())))
    outcome = outcomes(trace, "fitted-ttl-capped", plan)
    assert seen == list(zip(outcome.hit, outcome.held, strict=True))
    live = advisor._evictions
    assert len(live.cache.numbers) == len(cache) and len(live.cache.places) < 150
    assert live.shadows.stride == stride and any(live.board)


def test_without_times_it_counts_requests(tmp_path):
    frame = mixed_requests(1000).with_columns(time=pl.int_range(pl.len()))
    trace = stored(tmp_path, frame, timed=False)
    plan = train(trace, stop=500).plan(10)
    advisor = Advisor.load(plan)
    assert [advisor.ttl(key.encode()) for key in frame["item"]] == replayed_timers(trace, plan).tolist()


@pytest.mark.parametrize(
    "name",
    [
        "nasa-1995.tsv.gz",
        pytest.param("browsing-2019.jsonl.gz", marks=pytest.mark.slow),
        pytest.param("block-io.csv.xz", marks=pytest.mark.slow),
        pytest.param("llm-prefix-2024.csv.zst", marks=pytest.mark.slow),
    ],
)
def test_it_agrees_on_real_traces(real_trace, name):
    trace = open_trace(real_trace(name))
    plan = train(trace, stop=trace.requests // 2).plan("3%")
    advisor = Advisor.load(plan)
    assert (advised_timers(advisor, trace, advisor.needs) == replayed_timers(trace, plan)).all()


def test_it_runs_a_plan_of_timers_by_item(trace):
    plan = pipeline.optimize(trace.path, policy="ttl", capacity=20)
    timers = advised_timers(Advisor.load(plan), trace)
    assert (outcomes(trace, "planned-ttl", plan).hit == ~np.isnan(served_ages(trace, timers))).all()
    table = pl.DataFrame({"key": ["a", "7", None], "ttl": [math.inf, 0, 5]})
    advisor = Advisor.load(replace(plan, table=table))
    assert [advisor.ttl(key, 0) for key in ("a", 7, "new")] == [math.inf, 0, 5]
    assert advisor.ttl("a", 0, op="delete") == 0
    with pytest.raises(InputError, match="no hard limit"):
        advisor.evictions("a")


def test_memory_is_bounded_on_endless_new_keys(plan):
    advisor = Advisor.load(plan)
    for row in range(12_000):
        advisor.ttl(f"/page/new-{row}", 2e9 + row)
    assert len(advisor._classes.records) <= 1000 and len(advisor._timers.copies) < 200


def test_threads_lose_no_request(plan):
    advisor, interval = Advisor.load(plan), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: [advisor.ttl("/page/1", 5.0) for _ in range(500)], range(4)))
    finally:
        sys.setswitchinterval(interval)
    alone = Advisor.load(plan)
    for _ in range(2000):
        alone.ttl("/page/1", 5.0)
    assert advisor._classes.records == alone._classes.records


def test_a_clock_that_goes_back_stands_still(plan):
    back, still = Advisor.load(plan), Advisor.load(plan)
    assert [back.ttl("/page/1", now) for now in (50, 60, 10)] == [
        still.ttl("/page/1", t) for t in (50, 60, 60)
    ]


def test_it_never_imports_numba(plan):
    plan.save("plan.parquet")
    script = (
        "import sys, pipeline; pipeline.Advisor.load('plan.parquet').ttl('a'); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_mistakes_are_named(trace, plan):
    advisor = Advisor.load(plan)
    for arguments, message in (
        ({"now": math.nan}, "now"),
        ({"size": -1}, "size"),
        ({"op": "put"}, "unknown op"),
    ):
        with pytest.raises(InputError, match=message):
            advisor.ttl("a", **arguments)
    with pytest.raises(InputError, match="soft-ttl plan"):
        Advisor.load(replace(plan, policy="soft-ttl"))
    with pytest.raises(InputError, match="trace file"):
        Advisor.load(trace.path)
