"""What an overhearing plan does with each item, and what it expects in return."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.exhibits import Chart, Series
from pipeline.plans.overhearing.timers import Timers
from pipeline.plans.plan import Plan

_FEW_ROWS = 12
_BANDS = 120


def plan_charts(plan: Plan) -> list[Chart]:
    """Empty for other plans."""
    if "omega" not in plan.table.columns:
        return []
    table = plan.table.drop_nulls("key").sort("on_rate", descending=True, maintain_order=True)
    timers = Timers.from_columns(table)
    starts = np.unique(np.geomspace(1, table.height, _BANDS).round().astype(np.int64)) - 1
    many = table.height > _FEW_ROWS
    ranks = starts + 1 if many else (starts + 1).astype(str)
    rows = "pairs of a user and an item" if table["user"].count() else "items"

    def chart(name: str, title: str, y_label: str, caption: str, shares: dict[str, Floats]) -> Chart:
        series = [
            Series(label, ranks, _band_means(values, starts), "line" if many else "bars")
            for label, values in shares.items()
        ]
        x_label = f"{rows}, by falling ON rate"
        return Chart(name, title, x_label, y_label, series, log_x=many, y_format="percent", caption=caption)

    def chance(chosen: np.ndarray) -> Floats:
        return (timers.probability * chosen).sum(axis=1)

    keeps, listens = timers.keep_for > 0, np.isfinite(timers.deaf_for)
    utility, occupancy = table["utility"].to_numpy(), table["occupancy"].to_numpy()
    return [
        chart(
            "overhearing-actions",
            f"{plan.policy}: what follows a request",
            "share of requests",
            "A cache keeps the item for tau, and listens for its broadcasts from omega on.",
            {"keep": chance(keeps), "listen": chance(listens), "neither": chance(~keeps & ~listens)},
        ),
        chart(
            "overhearing-yield",
            f"{plan.policy}: predicted hits and memory",
            "share",
            f"Broadcasts: {plan.settings['broadcasts']}. Memory is per user.",
            {
                "hit ratio": table["hit_ratio"].to_numpy(),
                "hits so far": _running_share(utility),
                "memory so far": _running_share(occupancy),
            },
        ),
    ]


def _band_means(values: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _running_share(values: Floats) -> Floats:
    return np.cumsum(values) / (values.sum() or 1)
