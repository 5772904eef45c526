"""The seven-node tree whose edges share items: the edge paper's figures 6 to 8, the sensor paper's 7."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.networks.objective import Objective
from pipeline.networks.planning import make_plan
from pipeline.networks.scenarios.scenario import Scenario, read_scenario
from pipeline.networks.solvers import bounds, primal_dual
from pipeline.networks.solvers.sharing import within_capacity
from pipeline.papers import network_setups as setups
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.network_setups import EDGE_PAPER, SENSOR_PAPER, Checked, Size, listed, numbers

ROUNDS = 400


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "discounts", "capacity_shares", requests=1_000_000)
    discounts = numbers(parameters, "discounts", [0.1, 0.4, 0.7, 1.0], least=0.01, most=1)
    shares = numbers(parameters, "capacity_shares", [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0], above=0, most=1)
    checked = Checked.of(replace(size, items=30).scenario("tree", SENSOR_PAPER, capacity=10))
    converging = [
        _convergence(size.scenario("tree", EDGE_PAPER), "log1p"),
        _convergence(checked.scenario, "log"),
    ]
    relative = setups.relative_utilities(
        [size.scenario("tree", EDGE_PAPER, discount=each) for each in discounts]
    )
    plans = [
        make_plan(size.scenario("tree", EDGE_PAPER, capacity=share * size.items), "mcdp") for share in shares
    ]
    utility, bound = np.array([(plan.objective, plan.settings["bound"]) for plan in plans]).T
    charts = [
        *(chart for chart, _ in converging),
        setups.relative_chart(
            "policies", "MCDP beside K-LRU and the bound", "discount ψ", discounts, relative
        ),
        Chart(
            "capacity",
            "Utility against capacity",
            "each cache's share of the items, η",
            "utility",
            [Series("MCDP", shares, utility), Series("upper bound", shares, bound)],
        ),
        checked.hit_chart("hit-probabilities", "The path to edge 4, log utility"),
        checked.drawing("network", "Replayed hit ratio, log utility"),
    ]
    figures = [
        Figure("log utility", name, checked.plan.settings[name])
        for name in ("utility", "optimum_bound", "bound")
    ]
    rival, enough = (
        np.maximum(relative["K-LRU"], relative["K-LRU, one big cache"]),
        np.interp(0.3, shares, utility) / utility[-1],
    )
    claims = [
        *(claim for _, claim in converging),
        _duality_gap(),
        checked.agreement("Tree with shared items"),
        Claim(
            "MCDP is far ahead of both kinds of K-LRU at every discount.",
            f"The better K-LRU earns {listed(rival, '.0%')} of MCDP's utility at ψ = {listed(discounts)}.",
            bool((rival < 0.9).all()),
        ),
        Claim(
            "The gap to the upper bound grows with ψ.",
            f"The bound is {listed(relative['upper bound'], '.2f')} times MCDP's utility.",
            bool((np.diff(relative["upper bound"]) > 0).all()),
        ),
        Claim(
            "Caches that hold 20% to 30% of the items earn nearly all the utility there is.",
            f"At 30% they earn {enough:.1%} of what the largest earn.",
            bool(enough > 0.94),
        ),
    ]
    return Findings("MCDP on a tree with shared items", charts, figures, claims)


def _convergence(scenario: Scenario, name: str) -> tuple[Chart, Claim]:
    flows, plan = scenario.flows, make_plan(scenario, "mcdp")
    objective, rounds = Objective.of_utility(flows, scenario.utility), np.arange(1, ROUNDS + 1)
    iterates = primal_dual.iterates(flows, objective, "mcdp", ROUNDS)
    values = [objective.value(within_capacity(flows, "mcdp", held)) for held in iterates]
    series = [
        Series("primal-dual, scaled to fit", rounds, values, "line"),
        Series("our plan", [1, ROUNDS], [plan.objective] * 2, "dashed"),
        Series("bound on the optimum", [1, ROUNDS], [plan.settings["optimum_bound"]] * 2, "dashed"),
    ]
    return Chart(
        f"primal-dual-{name}",
        f"The primal-dual algorithm, {name} utility",
        "round",
        "utility",
        series,
        log_x=True,
    ), Claim(
        f"The primal-dual algorithm converges to the optimum ({name} utility).",
        f"With damped steps it reaches {values[-1]:.5g}. Our plan has {plan.objective:.5g}, and the "
        f"optimum is at most {plan.settings['optimum_bound']:.5g}.",
        bool(abs(values[-1] / plan.settings["optimum_bound"] - 1) < 0.01),
    )


def _duality_gap() -> Claim:
    """Small enough to know the optimum and the dual: four paths, one item and room for 0.9 of it."""
    scenario = read_scenario(
        {"caches": {"shield": 0.9}, "paths": [{"caches": ["shield"], "rates": {"a": 1}}] * 4}
    )
    flows, free = scenario.flows, np.zeros((4, 1))
    objective = Objective.of_utility(flows, scenario.utility)
    # In z = −log(1 − h) the limit is linear and log h is concave, so equal shares are the true optimum.
    optimum = 4 * np.log(1 - 0.1**0.25)
    dual = minimize_scalar(
        lambda price: (
            bounds.shared_surplus(flows, objective, np.array([price]), free, free + 1)[0] + 0.9 * price
        ),
        bounds=(0, 100),
        options={"xatol": 1e-3},
    ).fun
    return Claim(
        "The problem with shared items has no duality gap.",
        f"With four paths, one item and room for 0.9 of it, the optimum is {optimum:.3f} and the least of "
        f"the dual is {dual:.3f}.",
        bool(dual - optimum < 0.01),
    )
