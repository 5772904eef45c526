"""Occupancy and the discount ψ on a line, as in the sensor paper's figures 1 to 3 and 14 to 16."""

import numpy as np

from pipeline.base.fields import Fields
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.network_setups import SENSOR_PAPER, Checked, Size, listed, numbers


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "discounts", requests=4_000_000)
    discounts = numbers(parameters, "discounts", [0.1, 0.4, 0.6, 1.0], least=0.01, most=1)
    settings = SENSOR_PAPER | {"capacity": 0.3 * size.items}
    usual, dropping = (Checked.of(size.scenario("line", settings), policy) for policy in ("mcdp", "mcd"))
    swept = [Checked.of(size.scenario("line", settings, discount=discount)) for discount in discounts]
    charts = [
        usual.density_chart("occupancy", "Occupancy under MCDP"),
        dropping.hit_chart("mcd", "MCD with ψ = 0.6"),
        *(
            each.hit_chart(f"discount-{discount:g}", f"MCDP with ψ = {discount:g}")
            for discount, each in zip(discounts, swept, strict=True)
        ),
    ]
    figures = [
        Figure("line", f"{each.plan.policy.upper()}, {name}", value or 0)
        for each in (usual, dropping)
        for name, value in (
            ("predicted", each.plan.objective),
            ("replayed", each.replayed.whole.figures()["objective"]),
        )
    ]
    spread = [np.ptp(each.predicted, axis=1).mean() for each in swept]
    claims = [
        usual.agreement("MCDP on a line"),
        dropping.agreement("MCD on a line"),
        usual.concentration("MCDP on a line"),
        Claim(
            "The caches differ less as ψ grows, and are alike at ψ = 1.",
            f"On average an item's h spans {listed(spread, '.3f')}, at ψ = {listed(discounts)}.",
            bool((np.diff(spread) < 0).all() and (discounts[-1] < 1 or spread[-1] < 1e-4)),
        ),
    ]
    return Findings(
        "Occupancy and the discount on a line",
        charts,
        [*figures, Figure("line", "upper bound", usual.plan.settings["bound"])],
        claims,
    )
