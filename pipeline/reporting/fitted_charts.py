"""The hazards and timers of a fitted plan's classes."""

import numpy as np
import polars as pl

from pipeline.base.units import format_duration
from pipeline.plans.fitted.program import BUDGETED, PRICED, read_hazards
from pipeline.plans.plan import Plan
from pipeline.reporting.chart import Chart, Series

SHOWN_CLASSES = 5
_SHOWN_CONDITIONS = 3
_SHARES = {"requests": "requests", "hits": "predicted hits", "occupancy": "predicted memory"}


def plan_charts(plan: Plan) -> list[Chart]:
    """Empty for other kinds of plan."""
    return [_hazards(plan), _timers(plan)] if plan.policy in (BUDGETED, PRICED) else []


def _hazards(plan: Plan) -> Chart:
    ages, hazards = read_hazards(plan)
    table = plan.table.with_row_index("row")
    ages = np.append(ages[0] ** 2 / ages[1], ages)
    series, meanings = [], []
    for letter, kind in zip("ABCDEFGH", _busiest(table).iter_rows(named=True), strict=False):
        timer = format_duration(kind["ttl"], plan.timed) if kind["ttl"] else "not stored"
        hazard = hazards[kind["row"]]
        series.append(Series(f"{letter}: {timer}", ages, np.append(hazard, hazard[-1]), "steps"))
        conditions = kind["key"].split(", ")
        more = ", and more" if len(conditions) > _SHOWN_CONDITIONS else ""
        meanings.append(f"{letter}: {', '.join(conditions[:_SHOWN_CONDITIONS])}{more}.")
    if plan.policy == BUDGETED and plan.unit == "items":
        series.append(Series("price of memory", ages[[0, -1]], [plan.settings["price"]] * 2, "dashed"))
    return Chart(
        "class-hazards",
        "How soon busy classes come back",
        f"{'time' if plan.timed else 'requests'} since the last request",
        f"fitted hazard, per {'second' if plan.timed else 'request'}",
        series,
        log_x=True,
        log_y=True,
        x_format="duration" if plan.timed else "number",
        caption=" ".join(["A copy is kept while its chance of a request pays for its memory.", *meanings]),
    )


def _busiest(table: pl.DataFrame) -> pl.DataFrame:
    """The busiest class of each of the commonest timers, since classes with one timer look alike."""
    by_timer = table.sort("requests", descending=True, maintain_order=True).with_columns(
        rank=pl.int_range(pl.len()).over("ttl"), with_timer=pl.col("requests").sum().over("ttl")
    )
    chosen = by_timer.sort("rank", "with_timer", descending=[False, True], maintain_order=True)
    return chosen.head(SHOWN_CLASSES).sort("ttl", descending=True, maintain_order=True)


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
        "Where the timers go",
        "timer" if plan.timed else "timer, in requests",
        "share with a timer this long or less",
        series,
        log_x=bool(stored.any()),
        x_format="duration" if plan.timed else "number",
        y_format="percent",
        caption=f"{table.height:,} classes, by their usual timer. {unstored:.1%} of requests get none.",
    )
