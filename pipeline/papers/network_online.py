"""The online algorithm: the papers' gradient rule as printed, and ours, which is not told the rates."""

from collections.abc import Callable

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.networks.objective import Objective
from pipeline.networks.planning import make_plan
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.papers.findings import Claim, Findings
from pipeline.papers.network_setups import EDGE_PAPER, SENSOR_PAPER, Size, replay

GRADIENT_STEPS = 20_000
Penalty = Callable[[Floats, Floats | float], Floats]


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, requests=1_500_000)
    charts, claims = [], []
    for name, settings in (("log", SENSOR_PAPER | {"capacity": 0.3 * size.items}), ("log1p", EDGE_PAPER)):
        scenario = size.scenario("line", settings, warmup=0, reverse_at=0.5)
        utility, occupancy = [], []
        for policy in ("mcdp", "mcd"):
            plan = make_plan(scenario, policy)
            online, fixed = replay(scenario, f"online-{policy}"), replay(scenario, policy, plan)
            x = np.cumsum([window["requests"] for window in online.windows])
            values, stale = (
                np.array([window["objective"] for window in each.windows]) for each in (online, fixed)
            )
            utility += [
                Series(f"online {policy.upper()}", x, values, "line", policy),
                Series(f"{policy.upper()} optimum", x[[0, -1]], [plan.objective] * 2, "dashed", policy),
            ]
            occupancy.append(
                Series(f"online {policy.upper()}", x, online.window_occupancy.max(axis=1), "line", policy)
            )
            claims.append(_following(f"{policy.upper()}, {name} utility", values, stale, plan.objective or 0))
        caption = "Popularity turns upside down halfway."
        charts += [
            Chart(
                f"utility-{name}",
                f"Online timers, {name} utility",
                "requests",
                "replayed utility",
                utility,
                caption=caption,
            ),
            Chart(
                f"occupancy-{name}",
                f"The fullest cache, {name} utility",
                "requests",
                "mean occupancy",
                occupancy,
                caption=caption,
            ),
        ]
    gradient_chart, gradient_claim = _gradient_rule(
        size.scenario("line", SENSOR_PAPER, capacity=0.3 * size.items)
    )
    return Findings(
        "Timers that adjust as requests arrive", [*charts, gradient_chart], claims=[gradient_claim, *claims]
    )


def _following(where: str, online: Floats, stale: Floats, optimum: float) -> Claim:
    """`stale` is the optimal plan on the same requests: the mark before the change, and outdated after it."""
    half, fifth = len(online) // 2, len(online) // 5
    before, after, unchanged = (
        online[half - fifth : half].mean(),
        online[-fifth:].mean(),
        stale[-fifth:].mean(),
    )
    return Claim(
        f"{where}: online timers reach the optimum, and return to it after popularity changes.",
        f"The optimum is {optimum:.4g}. They earn {before:.4g} before the change and {after:.4g} after it, "
        f"when the old plan earns {unchanged:.4g}.",
        bool(max(abs(before / optimum - 1), abs(after / optimum - 1)) < 0.03),
    )


def _printed(excess: Floats, limit: Floats | float) -> Floats:
    """The slope of max(0, x − B·log(B + x))."""
    return np.where(excess > limit * np.log(limit + excess), excess / (limit + excess), 0) * (excess > 0)


def _shifted(excess: Floats, limit: Floats | float) -> Floats:
    """The slope of x − B·log(1 + x/B) for x > 0, which is what the printed penalty seems to mean."""
    return np.maximum(excess, 0) / (limit + excess)


def _ascend(scenario: Scenario, penalty: Penalty) -> Floats:
    """The papers' primal rule, told the rates. Gives the fullest cache's load at each step."""
    flows, capacity = scenario.flows, scenario.network.capacity
    objective, held, loads = (
        Objective.of_utility(flows, scenario.utility),
        np.full(flows.used.shape, 0.05),
        [],
    )
    for _ in range(GRADIENT_STEPS):
        slope = objective.marginal_utilities(held) - penalty(held.sum(axis=0) - capacity, capacity)
        slope -= penalty(held.sum(axis=1, keepdims=True) - 1, 1.0)
        held = np.clip(held + 0.1 * slope, 1e-3, 1)
        loads.append((held.sum(axis=0) / capacity).max())
    return np.array(loads)


def _gradient_rule(scenario: Scenario) -> tuple[Chart, Claim]:
    steps = np.unique(np.geomspace(1, GRADIENT_STEPS, 60).astype(int))
    printed, shifted = _ascend(scenario, _printed), _ascend(scenario, _shifted)
    series = [
        Series("penalty as printed", steps, printed[steps - 1], "line"),
        Series("penalty that starts at the capacity", steps, shifted[steps - 1], "line"),
    ]
    chart = Chart(
        "gradient-rule",
        "The papers' primal rule",
        "step",
        "fullest cache, of its capacity",
        series,
        log_x=True,
        y_format="percent",
    )
    return chart, Claim(
        "The primal rule, with the printed penalties, converges to the optimum.",
        f"It settles with a cache at {printed[-1]:.0%} of its capacity, where the penalty is still zero. "
        f"With a penalty that starts at the capacity, it settles at {shifted[-1]:.1%}.",
        bool(printed[-1] < 1.01),
    )
