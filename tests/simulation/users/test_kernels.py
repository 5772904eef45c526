import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline.plans.plan import Plan
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.simulation.policy import Outcome
from pipeline.simulation.users.pair_index import PairIndex
from pipeline.traces.chunk import OPERATIONS, make_chunk
from tests.simulation.users.reference import (
    PlainEvicting,
    PlainOverhearing,
    planned_timers,
    scheduled_broadcasts,
)

USERS, ITEMS, REQUESTS, SEED = 5, 12, 1500, 7
AGES = [0, 0, 1, 2, 5, 11, 30, math.inf]


def messy_trace(make_trace, random):
    """Whole-second stamps, so that requests, expiries and broadcasts tie; sizes that change; deletes."""
    return make_trace(
        time=np.sort(random.integers(0, 600, REQUESTS)).astype(float),
        user=random.integers(0, USERS, REQUESTS),
        item=(ITEMS * random.random(REQUESTS) ** 1.5).astype(int),
        size=random.choice([0, 1, 2, 3, 5, 40], REQUESTS),
        op=random.choice(OPERATIONS, REQUESTS, p=[0.8, 0.1, 0.06, 0.04]),
    )


def requests_of(trace, in_bytes):
    whole = trace.arrays()
    sizes = whole.size if in_bytes else np.ones(trace.requests, int)
    return list(
        zip(*(c.tolist() for c in (whole.time, whole.user, whole.item, sizes, whole.op)), strict=True)
    )


def assert_same(job, plain, scheduled):
    """Request by request, fed in uneven chunks so that the state has to grow and carry over."""
    cache, whole = job.policy.build(job.setup()), job.trace.arrays()
    whole = whole if job.in_bytes else whole._replace(size=make_chunk().size)
    outcome = Outcome(np.zeros(REQUESTS, np.uint8), *np.zeros((3, REQUESTS)))
    for start, stop in [(0, 1), (1, 8), (8, 40), (40, REQUESTS)]:
        cache.serve(whole.rows(start, stop), Outcome._make(column[start:stop] for column in outcome))
    assert outcome.hit.tolist() == plain.replay(requests_of(job.trace, job.in_bytes), scheduled)
    users = cache.tables()["users"]
    assert users["peak_occupancy"].to_list() == plain.peak
    assert (users["mean_occupancy"] * job.trace.duration).to_list() == pytest.approx(plain.area)
    assert outcome.area.sum() == pytest.approx(np.mean(plain.area))
    assert outcome.held[-1] == pytest.approx(np.mean(plain.held))


def random_plan(trace, random, broadcasts, unit, personal):
    """Mixtures of two, and the last item left out."""
    pairs = [
        (user, key) for user in (trace.keys("user") if personal else [None]) for key in trace.keys()[:-1]
    ]
    ages = np.sort(random.choice(AGES, (len(pairs), 2, 2)), axis=2)
    shares = random.choice([0.3, 0.6, 1.0], len(pairs))
    rates = np.append(random.choice([0, 0.05, 0.5, 2], trace.items - 1), 0) * (broadcasts == "time-driven")
    table = pl.DataFrame(pairs, {"user": pl.String, "key": pl.String}, orient="row").with_columns(
        probability=pl.Series(np.column_stack([shares, 1 - shares]).tolist()),
        tau=pl.Series(ages[..., 0].tolist()),
        omega=pl.Series(ages[..., 1].tolist()),
        broadcast_rate=np.resize(rates[:-1], len(pairs)),
    )
    settings = {"broadcasts": broadcasts, "users": USERS}
    return Plan("overhearing", table, 8.0 if unit == "bytes" else 3.0, unit, 0, 0, 0, settings), rates


@pytest.mark.parametrize("broadcasts", ["time-driven", "event-driven"])
@pytest.mark.parametrize("unit", ["items", "bytes"])
@pytest.mark.parametrize("hard_limit", [False, True])
@pytest.mark.parametrize("personal", [False, True])
def test_overhearing_matches_the_plain_reference(make_trace, broadcasts, unit, hard_limit, personal):
    random = np.random.default_rng([len(broadcasts), len(unit), hard_limit, personal])
    trace = messy_trace(make_trace, random)
    plan, rates = random_plan(trace, random, broadcasts, unit, personal)
    plain = PlainOverhearing(
        USERS,
        planned_timers(plan, trace, SEED),
        limit=plan.capacity if hard_limit else math.inf,
        event_driven=broadcasts == "event-driven",
    )
    job = make_job(trace, f"overhearing:hard_limit={hard_limit}", plan=plan, seed=SEED)
    assert_same(job, plain, scheduled_broadcasts(rates, trace.start, trace.end, SEED))
    assert (max(plain.peak) <= plan.capacity) == hard_limit


@pytest.mark.parametrize("policy", ["per-user-lru", "per-user-lfu", "per-user-lfu:history=false"])
@pytest.mark.parametrize("air", ["broadcasts=none", "broadcasts=event-driven", "broadcast_rate=0.1"])
@pytest.mark.parametrize(("capacity", "in_bytes"), [(1, False), (7, False), (12, True)])
def test_lru_and_lfu_match_the_plain_reference(make_trace, policy, air, capacity, in_bytes):
    trace = messy_trace(make_trace, np.random.default_rng([len(policy), len(air), capacity]))
    plain = PlainEvicting(
        USERS, "lfu" in policy, "history" not in policy, limit=capacity, event_driven="event" in air
    )
    rates = [0.1 * ("rate" in air)] * trace.items
    job = make_job(trace, f"{policy}:{air}", capacity, in_bytes=in_bytes, seed=SEED)
    assert_same(job, plain, scheduled_broadcasts(rates, trace.start, trace.end, SEED))


@pytest.mark.parametrize("policy", ["overhearing-lru", "overhearing-lfu"])
@pytest.mark.parametrize("broadcasts", ["time-driven", "event-driven"])
def test_lru_and_lfu_can_hear_the_broadcasts_of_a_plan(make_trace, policy, broadcasts):
    random = np.random.default_rng(3)
    trace = messy_trace(make_trace, random)
    plan, rates = random_plan(trace, random, broadcasts, "items", personal=False)
    plain = PlainEvicting(USERS, "lfu" in policy, limit=plan.capacity, event_driven="event" in broadcasts)
    job = make_job(trace, policy, plan=plan, seed=SEED)
    assert_same(job, plain, scheduled_broadcasts(rates, trace.start, trace.end, SEED))
    row = run_all([job])[0].row
    assert (row["broadcasts"], row["predicted_hit_ratio"]) == (broadcasts, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "single"),
    [("per-user-lru", "lru"), ("per-user-lfu", "perfect-lfu"), ("per-user-lfu:history=false", "lfu")],
)
def test_one_user_gets_what_the_single_cache_gets(make_trace, own, single):
    items = (300 * np.random.default_rng(0).random(20_000) ** 3).astype(int)
    trace = make_trace(item=items, user=["alone"] * len(items))
    ours, theirs = run_all([make_job(trace, policy, 40) for policy in (own, single)])
    assert ours.row["hits"] == theirs.row["hits"]
    assert ours.row["mean_occupancy"] == pytest.approx(theirs.row["mean_occupancy"])


@pytest.mark.parametrize(("rate", "start"), [(1.0, 0.0), (1e-6, -5e9), (250.0, 1.7e9)])
def test_scheduled_broadcasts_are_poisson_and_independent(rate, start):
    both = scheduled_broadcasts([rate, rate], start, start + 40_000 / rate, seed=1)
    for times, combined in (([t for t, item in both if item == 0], rate), ([t for t, _ in both], 2 * rate)):
        gaps = np.diff(times) * combined
        assert stats.kstest(gaps, "expon").pvalue > 0.001
        assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 0.02


def test_pairs_are_numbered_in_order_of_first_appearance():
    random, index, known = np.random.default_rng(0), PairIndex(), {}
    for rows in (1, 5, 300, 5000):
        user, item = random.choice([0, 1, 2, 2**31, 2**32 - 1], rows), random.integers(0, 700, rows) << 20
        before = len(known)
        expected = [known.setdefault(pair, len(known) + 1) for pair in zip(user, item, strict=True)]
        pairs, firsts = index.number(make_chunk(user=user, item=item))
        assert pairs.tolist() == expected
        assert pairs[firsts].tolist() == list(range(before + 1, len(known) + 1))
