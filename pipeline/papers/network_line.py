"""Three caches in a line, as in the edge paper's figures 2 to 4."""

import numpy as np

from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.networks.planning import make_plan
from pipeline.papers import network_setups as setups
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.network_setups import EDGE_PAPER, Checked, Size, gap, listed, numbers


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "zipf", "discounts", requests=1_000_000)
    skews = numbers(parameters, "zipf", [0.2, 0.4, 0.6, 0.8, 1.0, 1.2], least=0, most=3)
    discounts = numbers(parameters, "discounts", [0.1, 0.4, 0.7, 1.0], least=0.01, most=1)
    checked = Checked.of(size.scenario("line", EDGE_PAPER))
    relative = setups.relative_utilities([size.scenario("line", EDGE_PAPER, zipf=skew) for skew in skews])
    plans = [
        [make_plan(size.scenario("line", EDGE_PAPER, zipf=skew, discount=discount), "mcdp") for skew in skews]
        for discount in discounts
    ]
    utility, bound = np.array(
        [[(plan.objective, plan.settings["bound"]) for plan in row] for row in plans]
    ).transpose(2, 0, 1)
    sweep = [
        Series(f"{label}, ψ = {discount:g}", skews, values[row], style, str(discount))  # type: ignore[arg-type]
        for row, discount in enumerate(discounts)
        for label, values, style in (("MCDP", utility, "marked"), ("bound", bound, "dashed"))
    ]
    charts = [
        checked.hit_chart("hit-probabilities", "Where MCDP holds each item"),
        checked.drawing("network", "Replayed hit ratio on the line"),
        setups.relative_chart(
            "policies", "MCDP beside K-LRU and the bound", "Zipf exponent", skews, relative
        ),
        Chart("bound", "MCDP and its upper bound", "Zipf exponent", "utility", sweep, log_y=True),
    ]
    figures = [
        Figure("line", "MCDP", checked.plan.objective or 0),
        Figure("line", "MCD", make_plan(checked.scenario, "mcd").objective or 0),
        Figure("line", "upper bound", checked.plan.settings["bound"]),
        Figure("line", "gap to the bound", gap(checked.plan)),
    ]
    rival = np.maximum(relative["K-LRU"], relative["K-LRU, one big cache"])
    mean_rank = np.arange(1, size.items + 1) @ checked.predicted / checked.predicted.sum(axis=0)
    absolute = bound - utility
    claims = [
        checked.agreement("On a line"),
        Claim(
            "The most popular items are held beside the user, and less popular ones further back.",
            f"The mean rank of what is held, from the origin's side, is {listed(mean_rank)}.",
            bool((np.diff(mean_rank) < 0).all()),
        ),
        Claim(
            "MCDP is well ahead of both kinds of K-LRU at low and moderate skew.",
            f"The better K-LRU earns {listed(rival, '.0%')} of MCDP's utility at exponents {listed(skews)}.",
            bool((rival[np.array(skews) <= 0.6] < 0.95).all()),
        ),
        Claim(
            "The gap to the upper bound grows with the skew.",
            f"The bound is {listed(relative['upper bound'], '.3f')} times MCDP's utility.",
            bool((np.diff(relative["upper bound"]) > 0).all()),
        ),
        Claim(
            "Utility grows with skew and with ψ, and the gap is large only when both are high.",
            f"The gap is {absolute[-1, -1]:.3f} with both high, {absolute[0, -1]:.3f} with low ψ and "
            f"{absolute[-1, 0]:.3f} with low skew.",
            bool(
                (np.diff(utility, axis=0) > 0).all()
                and (np.diff(utility, axis=1) > 0).all()
                and max(absolute[0, -1], absolute[-1, 0]) < absolute[-1, -1] / 5
            ),
        ),
    ]
    return Findings("MCDP on a line of three caches", charts, figures, claims)
