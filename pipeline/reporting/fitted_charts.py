"""The hazards and timers of a fitted plan's classes."""

import numpy as np
import polars as pl

from pipeline.base.exhibits import Chart, Series
from pipeline.hazard.stored import BUDGETED, PRICED, read_hazards
from pipeline.plans.plan import Plan

_SHARES = {"requests": "requests", "hits": "predicted hits", "occupancy": "predicted memory"}


def plan_charts(plan: Plan) -> list[Chart]:
    """Empty for other kinds of plan."""
    return [_hazards(plan), _timers(plan)] if plan.policy in (BUDGETED, PRICED) else []


def _hazards(plan: Plan) -> Chart:
    ages, hazards = read_hazards(plan)
    ages = np.append(ages[0] ** 2 / ages[1], ages)
    series = [Series(name, ages, np.append(rates, rates[-1]), "steps") for name, rates in hazards.items()]
    if plan.policy == BUDGETED and plan.unit == "items":
        series.append(Series("price of memory", ages[[0, -1]], [plan.settings["price"]] * 2, "dashed"))
    return Chart(
        "class-hazards",
        "How soon items are requested again",
        f"{'time' if plan.timed else 'requests'} since the last request",
        f"requests expected per {'second' if plan.timed else 'request'}",
        series,
        log_x=True,
        log_y=True,
        x_format="duration" if plan.timed else "number",
        caption="Each line pools requests by how often their item had been requested, and gives their share "
        "of all. A copy is kept while its chance of a request pays for its memory.",
    )


def _timers(plan: Plan) -> Chart:
    table = plan.table.with_columns(hits=pl.col("requests") * pl.col("hit_ratio"))
    by_timer = table.group_by("ttl").agg(pl.sum("requests", "hits", "occupancy")).sort("ttl")
    timers = by_timer["ttl"].to_numpy()
    stored = timers > 0
    series = []
    for column, label in _SHARES.items():
        running = by_timer[column].to_numpy().cumsum()
        series.append(Series(label, timers[stored], running[stored] / (running[-1] or 1)))
    unstored = np.average(~stored, weights=by_timer["requests"].to_numpy())
    return Chart(
        "class-timers",
        "How long fitted-ttl keeps items",
        "timer" if plan.timed else "timer, in requests",
        "share with a timer this long or less",
        series,
        log_x=bool(stored.any()),
        x_format="duration" if plan.timed else "number",
        y_format="percent",
        caption=f"{table.height:,} classes, by their usual timer. {unstored:.1%} of requests get none.",
    )
