import math

import numpy as np
import polars as pl
import pytest
from scipy import optimize as solvers
from scipy import sparse

from pipeline.base.errors import InputError
from pipeline.demand.models import Demand
from pipeline.plans.optimization import optimize
from pipeline.plans.overhearing.closed_forms import predict_time_driven
from pipeline.plans.overhearing.timers import Timers

ZIPF = {"demand": {"model": "on-off", "items": 1000, "zipf": 0.8, "off_period": 1, "on_rate": 1}}
ITEM = {"model": "on-off", "off_period": 1, "on_rate": 1}
POLICIES = ("overhearing", "overhearing-only", "caching-only", "overhearing-bound")


@pytest.mark.parametrize(
    ("policy", "factor", "capacity", "expected"),
    [
        ("caching-only", 1, 50, 0.4213297),
        ("overhearing-bound", 1, 50, 0.5258265),
        ("overhearing", 0.1, 50, 0.425891),
        ("overhearing", 1, 50, 0.457329),
        ("overhearing", 5, 50, 0.503062),
        ("overhearing", 1, 200, 0.693635),
        ("overhearing-only", 0.1, 50, 0.144855),
        ("overhearing-only", 1, 50, 0.423951),
        ("overhearing-only", 5, 50, 0.503062),
        ("overhearing-only", 1, 200, 0.633432),
    ],
)
def test_experiment_one(policy, factor, capacity, expected):
    plan = optimize(ZIPF, policy=policy, capacity=capacity, broadcast_factor=factor)
    assert plan.hit_ratio == pytest.approx(expected, abs=1e-6)
    assert plan.occupancy == pytest.approx(capacity)
    assert plan.table["utility"].sum() == pytest.approx(plan.objective)


def random_demand(random, rows=12, **columns):
    table = pl.DataFrame(
        {
            "off_period": random.lognormal(0, 1.5, rows) * (random.random(rows) > 0.2),
            "on_rate": random.lognormal(0, 1.5, rows),
            "broadcast_rate": random.lognormal(0, 1.5, rows) * (random.random(rows) > 0.2),
            "size": random.integers(1, 9, rows),
            **columns,
        }
    )
    return Demand.from_table(table.with_columns(model=pl.lit("on-off")))


def best_mixture_by_linear_programme(demand, policy, capacity):
    """Any mixture of a grid of timers. It knows nothing of the structure of the optimum."""
    hits, memory = [], []
    for row in demand.table.rows(named=True):
        off_period, mean_gap = row["off_period"], 1 / row["rate"]
        rate = math.inf if policy == "overhearing-bound" else row["broadcast_rate"]
        taus = [0] if policy == "overhearing-only" else [0, off_period / 2, mean_gap, 3 * mean_gap, math.inf]
        omegas = (
            [] if policy == "caching-only" else [*np.linspace(0, off_period, 300), mean_gap, 4 * mean_gap]
        )
        timers = Timers.certain(*np.array([(t, w) for t in taus for w in [*omegas, math.inf] if w >= t]).T)
        hit_ratio, occupancy = predict_time_driven(
            *np.array([[off_period], [row["on_rate"]], [rate]]), timers
        )
        hits.append(row["rate"] * hit_ratio / demand.table["rate"].sum())
        memory.append(row["size"] * occupancy)
    one_each = sparse.block_diag([np.ones((1, len(choices))) for choices in hits])
    solved = solvers.linprog(
        -np.concatenate(hits), [np.concatenate(memory)], [capacity], one_each, np.ones(len(hits))
    )
    return -solved.fun


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_a_linear_programme(policy, seed):
    random = np.random.default_rng(seed)
    demand = random_demand(random)
    capacity = demand.table["size"].sum() * (0.03, 0.15, 0.3, 0.5, 0.8, 1.2)[seed]
    plan = optimize(demand, policy=policy, capacity=capacity, bytes=True)
    assert -1e-7 < plan.hit_ratio - best_mixture_by_linear_programme(demand, policy, capacity) < 1e-5
    assert plan.occupancy <= capacity * (1 + 1e-9)


def test_users_who_differ_each_get_their_own_optimum():
    demand = random_demand(np.random.default_rng(1), 24, user=list("abc") * 8, key=np.arange(24) // 3)
    together = optimize(demand, policy="overhearing", capacity=3).table
    for user in "abc":
        own = Demand.from_table(demand.table.filter(user=user).drop("user"))
        alone = optimize(own, policy="overhearing", capacity=3).table
        assert together.filter(user=user)["occupancy"].to_list() == pytest.approx(
            alone["occupancy"].to_list()
        )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("broadcasts", ["time-driven", "event-driven"])
def test_extreme_items_get_a_plan_that_fits(policy, broadcasts):
    items = [
        {"model": "on-off", "off_period": off_period, "on_rate": on_rate, "broadcast_rate": broadcast_rate}
        for off_period, on_rate, broadcast_rate in [
            ("inf", 1, 1),
            (1, 0, 1),
            (0, 1, 0),
            (0, 1, "inf"),
            (1e9, 1e9, 1e9),
            (1e-9, 1e-9, 1e20),
            (5, 1e30, 1e-30),
        ]
    ]
    plan = optimize({"demand": items}, policy=policy, capacity=1.5, users=3, broadcasts=broadcasts)
    assert 0 < plan.hit_ratio <= plan.settings["bound"] + 1e-12
    assert plan.occupancy <= 1.5 + 1e-9
    assert plan.table["occupancy"][:2].to_list() == [0, 0]  # never requested again


@pytest.mark.parametrize(("users", "expected"), [(1, 0), (2, 0.345), (10, 0.682), (50, 0.849), (200, 0.922)])
def test_event_driven_reference_values(users, expected):
    plan = optimize({"demand": [ITEM]}, policy="overhearing", omega="off_period", users=users)
    assert (plan.hit_ratio, plan.occupancy) == pytest.approx((expected, expected / 2), abs=0.002)


@pytest.mark.parametrize("users", [2, 7, 40])
def test_estimation_matches_the_exact_chain_of_poisson_demand(users):
    """A miss leaves the item with all others, so the next miss is the first user to ask a second time."""
    requests_between_misses = np.cumprod(1 - np.arange(1, users + 1) / users).sum() + 1
    plan = optimize({"demand": [{"rate": 3}]}, policy="overhearing", omega=0, users=users)
    assert plan.hit_ratio == pytest.approx(1 - 1 / requests_between_misses, abs=0.003)


def test_the_gap_to_the_bound_shrinks_as_users_are_added():
    plans = [optimize(ZIPF, policy="overhearing", capacity=50, users=users) for users in (1, 10, 300)]
    assert plans[0].hit_ratio == pytest.approx(0.4213297)  # nobody to overhear
    gaps = [plan.settings["gap"] for plan in plans]
    assert gaps[0] > gaps[1] > gaps[2] > 0
    assert gaps[2] < 2 * math.sqrt(2 / 300)
    assert all(49.9 < plan.occupancy < 50 + 1e-6 for plan in plans)


def test_without_an_estimation_phase_the_top_items_are_listened_for():
    plan = optimize(ZIPF, policy="overhearing-only", capacity=50.2, users=10, estimation_time=0)
    omegas = plan.table["omega"].list.first()
    assert omegas[:100].to_list() == plan.table["off_period"][:100].to_list()
    assert omegas[100:].is_infinite().all()


@pytest.mark.slow
def test_a_short_estimation_phase_costs_hits_but_never_overfills():
    short, long = (
        optimize(ZIPF, policy="overhearing", capacity=50, users=5, estimation_time=t) for t in (300, "1d")
    )
    assert short.hit_ratio < long.hit_ratio
    assert max(short.occupancy, long.occupancy) < 50 + 1e-6


def test_stated_timers_apply_to_the_rows_that_they_name_most_closely():
    demand = [ITEM | {"user": user, "key": key} for user in "uv" for key in "ab"]
    timers = [
        {"tau": 1},
        {"user": "v", "tau": 2},
        {"key": "a", "tau": 3},
        {"user": "v", "key": "a", "tau": "4m"},
    ]
    plan = optimize({"demand": demand, "timers": timers}, policy="overhearing", broadcast_rate=1)
    assert plan.table["tau"].to_list() == [[3], [1], [240], [2]]
    assert plan.capacity is None


def test_stated_timers_that_overfill_the_cache_get_a_warning(caplog):
    optimize(ZIPF, policy="overhearing", capacity=50, omega="off_period", broadcast_factor=1)
    assert "need 250 items per user" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tau": 2, "omega": 1}, "omega is 1, below tau"),
        ({"tau": 2, "omega": "off_period"}, "omega is an off_period of 1, below tau"),
        ({"tau": -1}, "tau .* negative"),
        ({"timers": [{"tau": 1}, {"key": "0", "tau": 3, "omega": 2}]}, r"timers\[1\].omega is 2"),
        ({"timers": [{"probability": 0.5}, {"probability": 0.4}]}, "probability must add up to 1"),
        ({"timers": [{"probability": 1 / 17}] * 17}, "mixture of over 16"),
        ({"timers": [{"key": "x"}]}, "key is not an item"),
        ({"timers": [{"user": "x"}]}, "user is not a user"),
        ({"timers": [{"key": "0"}]}, "no entry for the item '1'"),
        ({"timers": [{"omgea": 1}]}, "Did you mean 'omega'"),
        ({"timers": []}, "timers is empty"),
        ({"timers": [{}], "tau": 1}, "timers cannot be given together"),
        ({"tau": 1, "capacity": None, "hard_limit": True}, "capacity is missing"),
        ({"broadcast_rate": -1}, "broadcast_rate is -1"),
        ({"broadcast_rate": None, "broadcast_factor": -1}, "broadcast_factor is -1"),
        ({"broadcast_factor": 1}, "broadcast_factor and broadcast_rate"),
        ({"broadcast_rate": None}, "users is missing"),
        ({"broadcast_rate": None, "broadcasts": "time-driven"}, "broadcast_rate is missing"),
        ({"broadcasts": "radio"}, "unknown broadcasts"),
        ({"users": 0}, "users is 0"),
        ({"users": 9, "broadcasts": "event-driven", "estimation_time": "inf"}, "Lower estimation_time"),
        ({"demand": [ITEM | {"user": "u"}], "users": 2}, "users is 2, but"),
        ({"demand": [ITEM | {"on_rate": -1}]}, "on_rate is -1"),
        ({"demand": [{"model": "weibull", "shape": 0.5, "rate": 1}]}, "model is weibull"),
    ],
)
def test_impossible_input_names_the_field(changes, message):
    model = {"demand": [ITEM, ITEM], "policy": "overhearing", "capacity": 1, "broadcast_rate": 1}
    with pytest.raises(InputError, match=message):
        optimize(model | changes)
