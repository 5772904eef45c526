import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import pipeline
from pipeline.base.errors import InputError
from pipeline.plans.ttl.allocation import choose
from pipeline.plans.ttl.hulls import hull_slopes
from tests.demand.traffic import EXAMPLES, example, stated


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 5)), min_size=1, max_size=12), st.floats(0.01, 6))
def test_the_vertex_at_a_price_is_the_best_of_all_points(steps, price):
    hits, held = np.cumsum([(0, 0), *steps], axis=0, dtype=float).T.copy()
    slope = hull_slopes(hits[None], held[None])[0]
    vertices = np.flatnonzero(~np.isnan(slope))
    chosen = vertices[
        choose(slope[vertices], np.array([0]), np.array([len(vertices) - 1]), np.ones(1), price)
    ]
    assert (np.diff(slope[vertices]) < 0).all()
    assert (hits - price * held)[chosen] == pytest.approx((hits - price * held).max())


def test_falling_hazards_agree_with_a_general_solver():
    rates, sizes, shape = np.array([1.0, 2, 3]), np.array([1.0, 4, 2]), 0.7
    twins = [stats.weibull_min(shape, scale=1 / (rate * stats.weibull_min(shape).mean())) for rate in rates]
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def memory(timers):
        held = [
            timer / 2 * weights @ twin.sf(timer * (nodes + 1) / 2)
            for twin, timer in zip(twins, timers, strict=True)
        ]
        return rates * sizes @ held

    solved = optimize.minimize(
        lambda timers: -rates @ [twin.cdf(timer) for twin, timer in zip(twins, timers, strict=True)],
        np.full(3, 0.3),
        bounds=[(1e-6, 50)] * 3,
        constraints={"type": "ineq", "fun": lambda timers: 3 - memory(timers)},
        tol=1e-12,
    )
    demand = [
        {"model": "weibull", "shape": shape, "rate": r, "size": s} for r, s in zip(rates, sizes, strict=True)
    ]
    plan = pipeline.optimize({"demand": demand}, capacity="3B")
    assert plan.objective == pytest.approx(-solved.fun, rel=1e-5)
    assert plan.table["ttl"].to_numpy() == pytest.approx(solved.x, rel=0.02)
    assert plan.occupancy == pytest.approx(3)


@pytest.mark.parametrize(
    ("capacity", "floor", "cap"), [(0.4, 0, 1e3), (2.3, 0, 1e3), (4.5, 0, 1e3), (2, 0.2, 3)]
)
def test_the_bound_is_that_of_a_linear_programme_over_random_timers(capacity, floor, cap):
    demand = stated(*map(example, EXAMPLES))
    ages, rates = (
        np.clip(np.append(0, np.geomspace(1e-4, 1e3, 900)), floor, cap),
        demand.column("rate")[:, None],
    )
    solved = optimize.linprog(
        -(rates * (1 - demand.survival(ages))).ravel(),
        A_ub=[(rates * demand.held(ages)).ravel()],
        b_ub=[capacity],
        A_eq=np.kron(np.eye(5), np.ones(len(ages))),
        b_eq=np.ones(5),
    )
    plan = pipeline.optimize(demand, capacity=capacity, min_ttl=floor, max_ttl=cap)
    assert plan.settings["bound"] == pytest.approx(-solved.fun, rel=1e-4)
    assert plan.objective <= plan.settings["bound"] and plan.occupancy <= capacity * (1 + 1e-9)
    assert plan.table["ttl"].is_between(floor, cap).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_enumerated_timers_beat_the_plan_when_hazards_rise_and_fall(seed):
    random = np.random.default_rng(seed)
    demand = stated(
        {"model": "on-off", "off_period": random.uniform(0, 2), "on_rate": random.uniform(0.5, 4)},
        {"model": "weibull", "shape": random.uniform(0.5, 4), "rate": random.uniform(0.3, 1)},
        {"model": "log-normal", "shape": random.uniform(0.3, 1.5), "rate": random.uniform(0.3, 1)},
    )
    ages, rates = np.array([0, *np.geomspace(0.03, 30, 70), np.inf]), demand.column("rate")[:, None]
    hits, memory = (
        sum(np.meshgrid(*rates * each, sparse=True))
        for each in (1 - demand.survival(ages), demand.held(ages))
    )
    for capacity in (0.3, 0.9, 1.4, 2.2):
        plan = pipeline.optimize(demand, capacity=capacity)
        assert plan.occupancy <= capacity * (1 + 1e-9)
        assert plan.objective >= hits[memory <= capacity].max() * (1 - 1e-3)
        assert plan.settings["bound"] >= hits[memory <= capacity].max()


def test_poisson_demand_keeps_the_most_popular_items_for_ever():
    plan = pipeline.optimize({"demand": [{"rate": rate} for rate in (1, 4, 2, 3)]}, capacity=2.5)
    assert plan.table["ttl"].to_list() == pytest.approx([0, np.inf, np.log(2) / 2, np.inf])
    assert (plan.objective, plan.hit_ratio, plan.settings["price"]) == pytest.approx((8, 0.8, 2))


def test_ample_memory_keeps_everything_that_returns():
    never = {"model": "on-off", "off_period": "inf", "on_rate": 1}
    plan = pipeline.optimize({"demand": [example("weibull"), example("on-off"), never]}, capacity=10)
    assert plan.table["ttl"].to_list() == [np.inf, np.inf, 0]
    assert (plan.hit_ratio, plan.occupancy, plan.settings["price"]) == pytest.approx((1, 2, 0))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("shape", [0.05, 100])
def test_extreme_demand_uses_its_budget(scale, shape):
    demand = [{"model": "weibull", "shape": shape, "scale": scale * factor} for factor in (1, 2, 3)]
    plan = pipeline.optimize({"demand": demand}, capacity=1)
    assert plan.hit_ratio >= 6 / 11 - 1e-9 and plan.occupancy <= 1 + 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_ttl": "1h"}, "min_ttl alone needs 3 items"),
        ({"min_ttl": 5, "max_ttl": 1}, "max_ttl is 1, below min_ttl"),
        ({"min_ttl": "inf"}, "min_ttl must be finite"),
        ({"capacity": "1MB"}, "has no sizes"),
    ],
)
def test_impossible_limits_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        pipeline.optimize({"demand": {"rate": 1, "count": 3}, "capacity": 1}, **options)
