from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.simulation.timers.splitting import can_split, cut_rows, join_spans, replay_span, shard_snapshots
from tests.rules.sites import written_rules
from tests.sweeps.sweep_inputs import bursty_columns, ttl_plan


def run_in_pieces(job, shards, spans):
    cuts = cut_rows(job, spans)
    by_shard = [shard_snapshots(job, cuts, shard, shards) for shard in range(shards)]
    counted = [
        replay_span(job, *span, [shard[i] for shard in by_shard]) for i, span in enumerate(pairwise(cuts))
    ]
    return join_spans(job, counted)


@pytest.mark.parametrize("unit", ["items", "bytes"])
@pytest.mark.parametrize(
    "policy", ["ttl:seconds=7.3", "ttl:seconds=2:reset=false:boundary=miss", "planned-ttl"]
)
def test_pieces_give_the_whole_run_bit_for_bit(make_trace, monkeypatch, policy, unit):
    monkeypatch.setattr("pipeline.traces.writer.ROW_GROUP_ROWS", 700)
    trace = make_trace(**bursty_columns())
    job = make_job(
        trace, policy, in_bytes=unit == "bytes", warmup=333, plan=ttl_plan(trace, unit), per_item=True
    )
    assert can_split(job)
    assert run_in_pieces(job, shards=3, spans=7) == run_all([job])[0]


@given(
    requests=st.lists(
        st.tuples(st.integers(-9, 9), st.integers(0, 4), st.sampled_from(["get", "get", "set", "delete"])),
        min_size=2,
        max_size=40,
    ),
    seconds=st.sampled_from([0, 0.1, 0.3, "inf"]),
    reset=st.booleans(),
    boundary=st.sampled_from(["hit", "miss"]),
    pieces=st.tuples(st.integers(1, 7), st.integers(1, 50)),
    warmup=st.integers(0, 1),
)
def test_cuts_may_fall_on_ties_and_expiries(make_trace, requests, seconds, reset, boundary, pieces, warmup):
    tenths, items, ops = zip(*requests, strict=True)
    trace = make_trace(time=[tenth / 10 for tenth in tenths], item=items, op=ops)
    job = make_job(trace, f"ttl:seconds={seconds}:reset={reset}:boundary={boundary}", warmup=warmup)
    assert run_in_pieces(job, *pieces) == run_all([job])[0]


def test_rules_split_under_their_server_s_own_timers(make_trace):
    columns = bursty_columns()
    trace = make_trace(time=columns["time"], item=[f"/{item % 3}/{item}" for item in columns["item"]])
    plan = written_rules(("prefix", "/0/", 0), ("prefix", "/1/", 30), default=3, server="nginx")
    job = make_job(trace, "rules", plan=plan)
    assert can_split(job)
    assert run_in_pieces(job, shards=2, spans=5) == run_all([job])[0]


def test_a_plan_for_each_user_is_not_split(make_trace):
    trace = make_trace(item=list("ab"), user=list("xy"))
    plan = replace(ttl_plan(trace), settings={"per_user": True})
    assert not can_split(make_job(trace, "planned-ttl", plan=plan))


def test_only_running_timers_travel(make_trace):
    job = make_job(make_trace(item=range(1000)), "ttl:seconds=10")
    first, second = shard_snapshots(job, cut_rows(job, 2), shard=1, shards=2)
    assert (len(first.timers), second.timers["item"].tolist()) == (0, list(range(489, 500, 2)))
