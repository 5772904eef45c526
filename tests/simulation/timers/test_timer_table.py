import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.simulation.policy import Outcome
from pipeline.simulation.timers.timer_table import NOT_STORED, new_table, serve_timers
from pipeline.traces.chunk import make_chunk
from tests.simulation.timers.plain_timers import plain_timers

REQUEST = st.tuples(
    st.sampled_from([0, 0, 1, 1, 2, 7]),
    st.integers(0, 9),
    st.integers(0, 5),
    st.sampled_from([0, 0, 0, 0, 1, 2, 3]),
    st.sampled_from([NOT_STORED, 0, 1, 2, 2.5, 9, 30, math.inf]),
)


@settings(max_examples=150)
@given(st.lists(REQUEST, min_size=1, max_size=120), st.booleans(), st.booleans(), st.integers(1, 50))
def test_matches_the_plain_reference_request_by_request(requests, restarts, boundary_hits, chunk_rows):
    gaps, items, sizes, ops, lifetimes = map(np.array, zip(*requests, strict=True))
    times, lifetimes = gaps.cumsum() - 20.0, lifetimes.astype(float)
    whole = make_chunk(time=times, item=items, size=sizes, op=ops)
    outcome = Outcome(np.zeros(len(items), np.uint8), *np.zeros((3, len(items))))
    table = new_table(10, restarts, boundary_hits)
    for start in range(0, len(items), chunk_rows):
        rows = slice(start, start + chunk_rows)
        part = Outcome._make(column[rows] for column in outcome)
        serve_timers(table, whole.rows(start, start + chunk_rows), lifetimes[rows], part)
    expected = plain_timers(times, items, sizes, ops, lifetimes, restarts, boundary_hits)
    assert list(zip(outcome.hit, outcome.held, outcome.area, strict=True)) == expected


def replay(trace, policy):
    return run_all([make_job(trace, policy)])[0].row


def test_occupancy_stops_at_the_last_request(make_trace):
    row = replay(make_trace(time=[0, 1, 2, 5, 10], item=list("abaab")), "ttl:seconds=2")
    assert (row["hits"], row["peak_occupancy"]) == (1, 2)
    assert row["mean_occupancy"] == pytest.approx((4 + 2 + 2) / 10)


@pytest.mark.parametrize(
    ("policy", "hits"),
    [("ttl:seconds=2", 4), ("ttl:seconds=2:reset=false", 2), ("ttl:seconds=2:boundary=miss", 0)],
)
def test_restart_and_boundary_rules(make_trace, policy, hits):
    assert replay(make_trace(time=[0, 2, 4, 6, 8], item=["a"] * 5), policy)["hits"] == hits


def test_a_gap_equal_to_the_lifetime_hits_despite_rounded_stamps(make_trace):
    trace = make_trace(time=[(1_700_000_000_000 + 100 * i) / 1000 for i in range(50)], item=["a"] * 50)
    assert replay(trace, "ttl:seconds=100ms")["hits"] == 49
    assert replay(trace, "ttl:seconds=0.099999")["hits"] == 0


@pytest.mark.parametrize("restarts", [True, False])
def test_poisson_traffic_earns_the_closed_form(make_trace, restarts):
    times = np.random.default_rng(1).exponential(1 / 0.7, 40_000).cumsum()
    row = replay(make_trace(time=times, item=np.zeros(len(times), int)), f"ttl:seconds=2:reset={restarts}")
    expected = 1 - math.exp(-1.4) if restarts else 1.4 / 2.4
    assert row["hit_ratio"] == pytest.approx(expected, abs=0.01)
    assert row["mean_occupancy"] == pytest.approx(expected, abs=0.01)
