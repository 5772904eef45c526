"""The hazards and timers of a fitted plan's classes."""

import numpy as np
import polars as pl

from pipeline.base.units import format_duration
from pipeline.plans.fitted.program import BUDGETED, PRICED, read_hazards
from pipeline.plans.plan import Plan
from pipeline.reporting.chart import Chart, Series

SHOWN_CLASSES = 5


def plan_charts(plan: Plan) -> list[Chart]:
    """Empty for other kinds of plan."""
    return [_hazards(plan), _timers(plan)] if plan.policy in (BUDGETED, PRICED) else []


def _hazards(plan: Plan) -> Chart:
    ages, hazards = read_hazards(plan)
    table = plan.table.with_row_index("row").with_columns(share=pl.col("requests") / pl.col("requests").sum())
    ages = np.append(ages[0] ** 2 / ages[1], ages)
    series, meanings = [], []
    for letter, kind in zip("ABCDEFGH", _busiest(table).iter_rows(named=True), strict=False):
        timer = format_duration(kind["ttl"], plan.timed) if kind["ttl"] else "not stored"
        hazard = hazards[kind["row"]]
        series.append(Series(f"{letter}: {timer}", ages, np.append(hazard, hazard[-1]), "steps"))
        meanings.append(f"{letter} ({kind['share']:.1%} of requests): {kind['key']}.")
    if plan.policy == BUDGETED and plan.unit == "items":
        series.append(Series("price of memory", ages[[0, -1]], [plan.settings["price"]] * 2, "dashed"))
    return Chart(
        "class-hazards",
        "How soon the busiest classes are requested again",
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
    stored = (
        table.filter(pl.col("ttl") > 0)
        .group_by("ttl")
        .agg(pl.sum("requests", "hits", "occupancy"))
        .sort("ttl")
    )
    labels = {"requests": "requests", "hits": "predicted hits", "occupancy": "predicted memory"}
    series = [
        Series(label, stored["ttl"].to_numpy(), stored[column].to_numpy() / (table[column].sum() or 1))
        for column, label in labels.items()
    ]
    unstored = 1 - stored["requests"].sum() / table["requests"].sum()
    return Chart(
        "class-timers",
        "Where the timers go",
        "timer" if plan.timed else "timer, in requests",
        "share of all",
        series,
        log_x=stored.height > 0,
        x_format="duration" if plan.timed else "number",
        y_format="percent",
        caption=f"{table.height:,} classes, by their usual timer. {unstored:.1%} of requests get none.",
    )
