"""Search, fetch and move costs on a line: the edge paper's figure 9, and the least cost of each policy."""

from dataclasses import replace

import numpy as np

from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.networks.objective import Costs
from pipeline.networks.planning import make_plan
from pipeline.papers.findings import Claim, Findings
from pipeline.papers.network_setups import EDGE_PAPER, Size, listed, numbers, replay

COSTS = {"search": 0.1, "fetch": 1.0, "move": 1.0}
PARTS = {"search": "search_cost", "fetch": "fetch_cost", "move": "move_cost", "total": "cost"}


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "zipf", requests=1_000_000)
    skews = numbers(parameters, "zipf", [0.2, 0.4, 0.6, 0.8, 1.0, 1.2], least=0, most=3)
    rows = []
    for skew in skews:
        scenario = size.scenario("line", EDGE_PAPER, zipf=skew)
        priced = replace(scenario, costs=Costs(**COSTS))
        rows.append(replay(priced, "mcdp", make_plan(scenario, "mcdp")).whole.figures())
    spent = {name: np.array([row[column] for row in rows]) for name, column in PARTS.items()}
    least, errors = [], []
    for policy in ("mcdp", "mcd"):
        scenarios = [
            size.scenario("line", EDGE_PAPER, zipf=skew, utility="none", costs=COSTS) for skew in skews
        ]
        plans = [make_plan(scenario, policy) for scenario in scenarios]
        predicted = np.array([plan.settings["cost"] for plan in plans])
        replayed = [
            replay(each, policy, plan).whole.figures()["cost"]
            for each, plan in zip(scenarios, plans, strict=True)
        ]
        errors.append(np.abs(replayed / predicted - 1).max())
        least += [
            Series(f"{policy.upper()}, predicted", skews, predicted, "line", policy),
            Series(f"{policy.upper()}, replayed", skews, replayed, "points", policy),
        ]
    charts = [
        Chart(
            "costs",
            "Replayed costs of the plan with most utility",
            "Zipf exponent",
            "cost a second",
            [Series(name, skews, values) for name, values in spent.items()],
        ),
        Chart("least-cost", "The least total cost", "Zipf exponent", "cost a second", least),
    ]
    move_share = spent["move"] / spent["total"]
    claims = [
        Claim(
            "Search, fetch and total cost fall as the skew grows.",
            f"The total is {listed(spent['total'])} at exponents {listed(skews)}.",
            all((np.diff(spent[name]) < 0).all() for name in ("search", "fetch", "total")),
        ),
        Claim(
            "Moves are most of the cost, and change little with the skew.",
            f"They are {listed(move_share, '.0%')} of it, and cost {listed(spent['move'])}.",
            bool((move_share > 0.5).all() and np.ptp(spent["move"]) < 0.2 * spent["move"].max()),
        ),
        Claim(
            "MCDP's move cost is hard to write in hit probabilities, so its least cost is an open problem.",
            f"It is linear in them. The least cost so found is within {errors[0]:.2%} of its replay.",
            bool(errors[0] > 0.02),
        ),
    ]
    return Findings("The costs of searching, fetching and moving", charts, claims=claims)
