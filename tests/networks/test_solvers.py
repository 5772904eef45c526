import numpy as np
import pytest
from scipy.optimize import minimize

from pipeline import optimize_network
from pipeline.networks.objective import Objective
from pipeline.networks.scenarios.scenario import read_scenario
from pipeline.networks.solvers import bounds, primal_dual
from pipeline.networks.solvers.placement import place
from pipeline.networks.solvers.responses import respond_all
from tests.networks.instances import conic_optimum, random_scenario, zipf_network

POLICIES = pytest.mark.parametrize("policy", ["mcdp", "mcd"])
COSTS = {"search": 0.1, "fetch": 0.3, "move": 0.5}


def assert_feasible(plan):
    assert all(node["occupancy"] <= node["capacity"] * (1 + 1e-6) for node in plan.settings["nodes"])
    assert plan.table["ttl"].is_finite().all()
    assert plan.settings["gap"] >= -1e-6 * abs(plan.objective)
    assert plan.settings["optimum_bound"] <= plan.settings["bound"]


@pytest.mark.parametrize(
    ("utility", "capacity", "discount", "mcdp", "mcd", "bound"),
    [
        ("log1p", 10, 0.1, 0.0274336, 0.0273482, 0.030218),
        ("log", 30, 0.6, -2.1733882, -2.5224647, -1.5102418),
    ],
)
def test_reference_values_on_a_line(utility, capacity, discount, mcdp, mcd, bound):
    for policy, expected in (("mcdp", mcdp), ("mcd", mcd)):
        plan = optimize_network(
            zipf_network(capacity=capacity, utility=utility, discount=discount), policy=policy
        )
        assert plan.objective == pytest.approx(expected, abs=1e-7)
        assert plan.settings["bound"] == pytest.approx(bound, abs=1e-7)
        assert_feasible(plan)


@POLICIES
@pytest.mark.parametrize("seed", range(12))
def test_utility_and_bound_agree_with_cvxpy(seed, policy):
    settings = random_scenario(seed)
    plan, scenario = optimize_network(settings, policy=policy), read_scenario(settings)
    assert plan.objective == pytest.approx(conic_optimum(scenario, policy), rel=1e-5, abs=1e-7)
    assert plan.settings["bound"] == pytest.approx(conic_optimum(scenario, None), rel=1e-5, abs=1e-7)
    assert plan.settings["gap"] == pytest.approx(0, abs=1e-5 * (1 + abs(plan.objective)))
    assert_feasible(plan)


@POLICIES
@pytest.mark.parametrize("seed", range(20, 28))
def test_costs_agree_with_cvxpy(seed, policy):
    settings = random_scenario(seed, costs=COSTS, **({"utility": "none"} if seed < 24 else {}))
    plan = optimize_network(settings, policy=policy)
    assert plan.objective == pytest.approx(conic_optimum(read_scenario(settings), policy), rel=1e-5)
    assert plan.objective == pytest.approx(plan.settings["utility"] - plan.settings["cost"])
    assert_feasible(plan)


@POLICIES
@pytest.mark.parametrize(("utility", "zipf"), [("log1p", 1.3), ("linear", 0), ("log", 2), ({"beta": 5}, 0.8)])
def test_skewed_and_flat_catalogues_are_solved_to_their_bound(utility, zipf, policy):
    settings = zipf_network(capacity=100, utility=utility, discount=0.3, demand={"items": 3000, "zipf": zipf})
    plan = optimize_network(settings, policy=policy)
    assert plan.settings["gap"] < 1e-6 * abs(plan.objective)
    assert_feasible(plan)


@POLICIES
def test_flows_answer_the_optimal_prices_with_the_optimum(policy):
    from pipeline.networks.solvers.interior_point import solve

    scenario = read_scenario(random_scenario(1))
    flows, objective = scenario.flows, Objective.of(scenario.flows, scenario.utility, scenario.costs, policy)
    usage = flows.used * flows.size[:, None]
    best = solve(flows, objective, policy, usage, flows.network.capacity)
    prices = usage * best.prices.cache[flows.cache]
    held = respond_all(policy == "mcdp", 1.0, objective.shift, objective.weight, prices, flows.length)
    assert held == pytest.approx(best.held, abs=5e-4)


def local_optima(scenario, policy, starts):
    """What a general solver finds for shared items, from random starts."""
    flows, objective = scenario.flows, Objective.of(scenario.flows, scenario.utility, scenario.costs, policy)
    inner = (policy == "mcd") & (flows.hops[:, 1:] > 1)

    def spread(entries):
        held = np.zeros(flows.used.shape)
        held[flows.used] = entries
        return held

    def slack(entries):
        held = spread(entries)
        absent = np.ones((len(flows.network.names), len(flows.keys)))
        np.multiply.at(absent, (flows.cache, flows.item[:, None]), 1 - held)
        sizes = flows.item_size if flows.network.in_bytes else np.ones(len(flows.keys))
        chain = np.column_stack([1 - held.sum(axis=1), held])
        return np.concatenate(
            [flows.network.capacity - (1 - absent) @ sizes, chain[:, 0], -np.diff(chain)[inner]]
        )

    random, count = np.random.default_rng(0), flows.used.sum()
    for _ in range(starts):
        found = minimize(
            lambda entries: -objective.value(spread(entries)),
            random.uniform(0.01, 0.2, count),
            method="SLSQP",
            bounds=[(1e-7, 1)] * count,
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 200, "ftol": 1e-9},
        )
        if slack(found.x).min() > -1e-6:
            yield -found.fun


@POLICIES
@pytest.mark.parametrize("seed", range(6))
def test_shared_items_get_a_feasible_plan_that_a_general_solver_does_not_beat(seed, policy):
    settings = random_scenario(seed, shared=True, items=5)
    plan, rival = (
        optimize_network(settings, policy=policy),
        max(local_optima(read_scenario(settings), policy, 2)),
    )
    assert_feasible(plan)
    assert rival <= plan.settings["optimum_bound"] + 1e-5 * abs(rival)
    assert plan.objective >= rival - 2e-3 * abs(rival)


def test_the_shared_dual_is_the_true_maximum_over_a_copy():
    paths = [{"caches": ["shield"], "rates": {"x": rate}} for rate in (1.0, 0.4)]
    scenario = read_scenario({"caches": {"shield": 0.5}, "paths": paths})
    objective = Objective.of_utility(scenario.flows, scenario.utility)
    one, other = np.meshgrid(*[np.linspace(1e-3, 1, 1000)] * 2)
    for price in (0.5, 2, 3.5, 8):
        earned = (
            np.log(one) + 0.4 * np.log(other) - 0.3 * (one + other) - price * (1 - (1 - one) * (1 - other))
        )
        dual = bounds.shared_surplus(
            scenario.flows, objective, np.array([price]), np.full((2, 1), 0.3), np.ones((2, 1))
        )
        assert earned.max() - 1e-12 <= dual[0] <= earned.max() + 1e-3


def test_sharing_beats_a_copy_for_each_path():
    together, apart = (
        optimize_network(zipf_network("tree", 10, 30, shared=shared)) for shared in (True, False)
    )
    assert together.objective > apart.settings["optimum_bound"]


@POLICIES
def test_the_primal_dual_algorithm_reaches_the_optimum(policy):
    scenario = read_scenario(zipf_network("tree", 10, 30, discount=0.6))
    flows, objective = scenario.flows, Objective.of_utility(scenario.flows, scenario.utility)
    *_, held = primal_dual.iterates(flows, objective, policy, 400)
    assert objective.value(held) == pytest.approx(objective.value(place(scenario, policy).held), rel=2e-3)
    assert flows.occupancy(held).max() == pytest.approx(10, rel=5e-3)


@POLICIES
@pytest.mark.parametrize("beta", [1, 2])
def test_sensors_agree_with_a_general_solver_in_the_papers_own_variables(beta, policy):
    rate, discounts = np.array([0.6, 0.3, 0.1]), 0.6 ** np.arange(2, -1, -1)
    settings = {
        "caches": {"leaf": 0.4, "relay": 0.6, "sink": 0.5},
        "paths": [{"caches": ["leaf", "relay", "sink"], "rates": dict(zip("abc", rate, strict=True))}],
        "utility": {"beta": beta},
        "discount": 0.6,
        "costs": {"search": 0.05, "fetch": 0.1},
        "sensors": {"energy": 10, "energy_per_unit": 2},
    }

    def loss(entries):
        held, ratio = entries.reshape(2, 3, 3)
        served = held * ratio.cumprod(axis=1)
        worth = np.log(served) if beta == 1 else -1 / served
        return -rate @ (worth * discounts - 4 * 0.1 * served - 0.05 * np.array([3, 2, 1]) * held).sum(axis=1)

    def slack(entries):
        held, ratio = entries.reshape(2, 3, 3)
        volume, chain = ratio.cumprod(axis=1), np.column_stack([1 - held.sum(axis=1), held[:, :2]])
        order = -np.diff(chain).ravel() * (policy == "mcd")
        return [*([0.4, 0.6, 0.5] - (held * volume).sum(axis=0)), 10 - 2 * volume.sum(), *chain[:, 0], *order]

    limits = {"bounds": [(1e-3, 1)] * 18, "constraints": {"type": "ineq", "fun": slack}}
    rival = minimize(
        loss, np.repeat([0.2, 0.7], 9), method="SLSQP", options={"ftol": 1e-12, "maxiter": 500}, **limits
    )
    plan = optimize_network(settings, policy=policy)
    assert plan.objective == pytest.approx(-rival.fun, rel=1e-5)
    assert min(slack(plan.table.select("hit_ratio", "compression").to_numpy().T.ravel())) > -1e-6
    assert_feasible(plan)


def test_a_grid_is_about_a_tenth_below_the_upper_bound():
    topology = {"kind": "grid", "rows": 3, "random_weights": {"least": 1, "most": 20}}
    plan = optimize_network(zipf_network(topology, 5, 50, edges={"random": 2}, utility="log1p", discount=0.1))
    assert 1 - plan.objective / plan.settings["bound"] == pytest.approx(0.1, abs=0.03)
    assert_feasible(plan)
