from dataclasses import replace

import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.plans.plan import Plan
from pipeline.rules.embedding import rules_of, with_rules
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.rules.sites import written_rules


def replayed(trace, plan):
    return run_all([make_job(trace, "rules", plan=plan)], threads=1)[0].row


@pytest.mark.parametrize(
    ("times", "hitting"),
    [
        ([0, 10], {"nginx", "redis", "redis-getex"}),
        ([0.5, 10.2], {"nginx", "varnish", "redis", "redis-getex"}),
        ([0.5, 10.9], {"nginx"}),
        ([0.5, 11], set()),
    ],
)
def test_each_server_ends_a_ttl_in_its_own_way(times, hitting, make_trace):
    trace = make_trace(time=times, item=["/a", "/a"])
    for server in ("nginx", "varnish", "redis", "redis-getex", "memcached"):
        assert replayed(trace, written_rules(default=10, server=server))["hits"] == (server in hitting)


def test_only_getex_restarts_the_timer(make_trace):
    trace = make_trace(time=[0, 6, 12], item=["a"] * 3)
    assert replayed(trace, written_rules(default=10, server="redis"))["hits"] == 1
    assert replayed(trace, written_rules(default=10, server="redis-getex"))["hits"] == 2


def test_the_first_match_wins_and_a_ttl_of_zero_stores_nothing(make_trace):
    trace = make_trace(time=[0] * 6, item=["/a/b/x.gif", "/a/y.gif", "/z"] * 2)
    row = replayed(trace, written_rules(("prefix", "/a/b/", 0), ("extension", ".gif", 9)))
    assert (row["hits"], row["peak_occupancy"]) == (1, 1)


def test_rules_kept_in_a_fitted_plan_replay_with_their_own_prediction(make_trace):
    rules = replace(written_rules(("prefix", '/"\n/', 5), default=2), hit_ratio=0.25)
    with_rules(Plan("fitted-ttl", pl.DataFrame({"key": ["a"]}), 10.0, "items", 1, 0.9, 9), rules).save(
        "plan.parquet"
    )
    plan = Plan.load("plan.parquet")
    assert rules_of(plan).table.equals(rules.table)
    row = replayed(make_trace(item=["a", "a"]), plan)
    assert (row["hits"], row["predicted_hit_ratio"]) == (1, 0.25)


@pytest.mark.parametrize(
    "rules",
    [
        written_rules(default=-1),
        written_rules(default=float("nan")),
        written_rules(default=0.5),
        written_rules(("regex", ".*", 1)),
        written_rules(("default", "", 1)),
        written_rules(("prefix", "/" * 500, 1)),
        written_rules(server="squid"),
    ],
)
def test_damaged_rules_are_refused(rules, make_trace):
    with pytest.raises(InputError, match="damaged"):
        replayed(make_trace(item=["a"]), rules)
