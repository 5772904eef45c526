"""Hazards with their fitted curves, from a stored fit, and the timers of a TTL plan."""

from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.exhibits import Chart, Series
from pipeline.base.units import format_duration
from pipeline.demand.bins import Bins
from pipeline.demand.distributions.registry import DISTRIBUTIONS, EMPIRICAL
from pipeline.demand.fits import Fit
from pipeline.demand.histograms import Histograms
from pipeline.demand.likelihood import Observations, stamped_hazard
from pipeline.demand.selection import fit_candidates
from pipeline.plans.plan import Plan

_POINTS = 24
_LEAST_GAPS = 5  # behind a point
_CURVES = 3
_MARGIN = 30.0  # a curve is drawn no further than this factor beyond the points
_RANKS = 300
_KEY_WIDTH = 60


def hazard_charts(fit: Fit, count: int = 4) -> list[Chart]:
    """At most `count` charts: all gaps pooled, and then the busiest items."""
    stored = fit.table.filter(pl.col("ended").is_not_null(), pl.col("gaps") >= _LEAST_GAPS)
    busiest = stored.drop_nulls("key").sort("requests", descending=True, maintain_order=True)
    rows = stored.filter(pl.col("class") == "all").vstack(busiest).head(count)
    return [_hazard_chart(fit, index, row) for index, row in enumerate(rows.iter_rows(named=True))]


def _hazard_chart(fit: Fit, index: int, row: dict[str, Any]) -> Chart:
    bins, timed = Bins(np.array(fit.edges), fit.summary["resolution"]), fit.summary["timed"]
    counts = Histograms.from_counts(
        bins, *(np.array([row[name]]) for name in ("ended", "censored", "shortest_gap"))
    )
    starts, stop = _spans(counts.ended[0])
    bounds = np.append(bins.lows, bins.edges[-1])[np.append(starts, stop)]
    ages = np.sqrt(np.maximum(bounds[:-1], bounds[1:] / 4 * (bounds[:-1] == 0)) * bounds[1:])
    exposure = (counts.at_risk[0] - counts.ended[0] / 2) * (bins.edges - bins.lows)
    observed = np.add.reduceat(counts.ended[0, :stop], starts) / np.add.reduceat(exposure[:stop], starts)

    series = [Series("observed", ages, observed, "points")]
    for model, first, second in _best_models(counts, row):
        with np.errstate(all="ignore"):
            cumulative = stamped_hazard(DISTRIBUTIONS[model], bounds, first, second, bins.tick)
            hazard = np.diff(cumulative) / np.diff(bounds)
        near = (hazard > observed.min() / _MARGIN) & (hazard < observed.max() * _MARGIN)
        series.append(Series(model, ages[near], hazard[near], "line" if model == row["model"] else "dashed"))
    subject = "all gaps, pooled" if row["key"] is None else f"item {row['key'][:_KEY_WIDTH]}"
    choice = "the observed hazard itself" if row["model"] == EMPIRICAL else f"the {row['model']} model"
    if row["model"] == "on-off":
        choice += f", OFF for {format_duration(row['off_period'], timed)}"
    return Chart(
        f"hazard-{index}",
        f"Hazard of {subject}" + (f" for user {row['user'][:_KEY_WIDTH]}" if row["user"] else ""),
        f"{'time' if timed else 'requests'} since the last request",
        f"hazard, per {'second' if timed else 'request'}",
        series,
        log_x=True,
        log_y=True,
        x_format="duration" if timed else "number",
        caption=(
            f"{row['gaps']:,} gaps. The fit uses {choice}; the best curve is at most "
            f"{row['ks_distance']:.1%} from the observed survival."
        ),
    )


def _spans(ended: Floats) -> tuple[Ints, int]:
    """The first bin of each point, and the bin after the last. Points are evenly spaced where gaps allow."""
    occupied = np.flatnonzero(ended)
    stop = int(occupied[-1]) + 1
    width = max((stop - occupied[0]) // _POINTS, 1)
    starts = [occupied[0]]
    for place in range(occupied[0] + width, stop, width):
        if min(ended[starts[-1] : place].sum(), ended[place:].sum()) >= _LEAST_GAPS:
            starts.append(place)
    return np.array(starts), stop


def _best_models(counts: Histograms, row: dict[str, Any]) -> list[tuple[str, Floats, Floats]]:
    """The stored model, then its closest rivals, which are fitted again to the stored histogram."""
    others = [model for model in DISTRIBUTIONS if model != row["model"]]
    rivals = sorted(fit_candidates(counts, Observations.of(counts), others), key=lambda rival: rival.bic[0])
    models = [(rival.model, rival.estimate.first, rival.estimate.second) for rival in rivals]
    if row["model"] in DISTRIBUTIONS:
        first, second = (np.array([row[name]]) for name in DISTRIBUTIONS[row["model"]].parameters)
        models.insert(0, (row["model"], first, second))
    return models[:_CURVES]


def plan_charts(plan: Plan) -> list[Chart]:
    """Who gets which timer, and where memory and hits go. Empty for other kinds of plan."""
    if plan.policy != "ttl" or not {"ttl", "rate", "occupancy", "hit_ratio"} <= set(plan.table.columns):
        return []
    items = plan.table.drop_nulls("key").sort("rate", descending=True, maintain_order=True)
    ranks = np.unique(np.geomspace(1, max(items.height, 1), _RANKS).round().astype(int))[: items.height]
    return [*_timer_charts(plan, items, ranks), *_share_charts(plan, items, ranks)]


def _timer_charts(plan: Plan, items: pl.DataFrame, ranks: Ints) -> list[Chart]:
    timers = items["ttl"].to_numpy()
    finite = (timers > 0) & np.isfinite(timers)
    shown = ranks[finite[ranks - 1]]
    if not len(shown):
        return []
    series = [Series("items", shown, timers[shown - 1], "points")]
    for unseen in plan.table.filter(pl.col("key").is_null(), pl.col("ttl") > 0)["ttl"]:
        series.append(Series("unseen items", [1, items.height], [unseen, unseen], "dashed"))
    return [
        Chart(
            "plan-timers",
            "Timers by popularity",
            "rank of the item",
            "timer" if plan.timed else "timer, in requests",
            series,
            log_x=True,
            log_y=True,
            y_format="duration" if plan.timed else "number",
            caption=f"Not shown: {(timers == 0).sum():,} items that are not stored, and "
            f"{np.isinf(timers).sum():,} that are kept for ever.",
        )
    ]


def _share_charts(plan: Plan, items: pl.DataFrame, ranks: Ints) -> list[Chart]:
    amounts = {
        "requests": pl.col("rate"),
        "hits": pl.col("rate") * pl.col("hit_ratio"),
        "memory": pl.col("occupancy"),
    }
    totals, running = plan.table.select(**amounts).sum(), items.select(**amounts)
    series = [
        Series(name, ranks, running[name].to_numpy().cumsum()[ranks - 1] / totals[name].item(), "line")
        for name in amounts
        if totals[name].item() > 0
    ]
    caption = (
        "Predicted. What is missing at the right belongs to unseen items." if plan.source else "Predicted."
    )
    title, axes = "Where the memory and the hits go", ("the most requested items", "share")
    return [Chart("plan-shares", title, *axes, series, log_x=True, y_format="percent", caption=caption)]
