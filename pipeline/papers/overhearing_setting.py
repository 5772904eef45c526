"""What the studies of the overhearing paper share: its demand, and plans set beside their replays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.papers.findings import Claim
from pipeline.plans.plan import Plan
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace

Row = Mapping[str, Any]
Sweep = Mapping[str, Sequence[Row]]  # for each policy, a result row at each x

SETTING = ("items", "zipf", "capacity", "requests", "seed")
PLANNED = ("overhearing", "overhearing-only", "caching-only")
BASELINES = ("per-user-lfu", "per-user-lru")
NOISE = 0.005  # replayed hit ratios that are this close count as equal
CAPTION = "Points are replayed, after half the trace as a warm-up. Dashed lines are predicted."


def zipf_shares(items: int, exponent: float) -> Floats:
    weights = np.arange(1.0, items + 1) ** -exponent
    return weights / weights.sum()


def on_off_demand(off_period: Any, on_rate: Any, **columns: Any) -> Demand:
    table = pl.DataFrame({"on_rate": np.atleast_1d(on_rate), **columns})
    return Demand.from_table(table.with_columns(off_period=off_period, model=pl.lit("on-off")))


def experiment_demand(parameters: Fields) -> Demand:
    """Experiments 1 and 2: beta follows Zipf's law and adds up to 1, and s = 1 / beta."""
    items = parameters.integer("items", 1000, least=2, most=100_000)
    on_rate = zipf_shares(items, parameters.number("zipf", 0.8, least=0, most=10))
    return on_off_demand(1 / on_rate, on_rate)


def rising(parameters: Fields, name: str, default: Sequence[float]) -> list[float]:
    """A parameter that lists positive numbers."""
    listed = [Fields({name: value}).number(name, above=0) for value in parameters.sequence(name, default)]
    if len(set(listed)) < 2:
        raise parameters.error(name, "must list at least two different numbers.")
    return sorted(set(listed))


def replayed(
    trace: Trace,
    plans: Sequence[Plan],
    others: Sequence[str] = (),
    capacity: float | None = None,
    seed: int = 0,
) -> dict[str, Row]:
    """The result row of each plan and each other policy, by name. The others may use the first plan."""
    runs = [(plan.policy, plan) for plan in plans] + [(name, plans[0] if plans else None) for name in others]
    warmup = trace.requests // 2
    jobs = [make_job(trace, name, capacity, plan=plan, warmup=warmup, seed=seed) for name, plan in runs]
    return {name: run.row for (name, _), run in zip(runs, run_all(jobs), strict=True)}


def by_policy(points: Sequence[Mapping[str, Row]]) -> Sweep:
    return {name: [point[name] for point in points] for name in points[0]}


def hit_ratios(rows: Sequence[Row], column: str = "hit_ratio") -> Floats:
    return np.array([row[column] for row in rows], float)


def sweep_chart(
    name: str, title: str, x_label: str, x: Sequence[float], sweep: Sweep, bound: Any, log_x: bool = False
) -> Chart:
    series = [Series("upper bound", x, np.broadcast_to(bound, len(x)), "dashed", "bound")]
    for policy, rows in sweep.items():
        planned = rows[0]["predicted_hit_ratio"] is not None
        series.append(Series(policy, x, hit_ratios(rows), "points" if planned else "marked", policy))
        if planned:
            predicted = hit_ratios(rows, "predicted_hit_ratio")
            series.append(Series(f"{policy}, predicted", x, predicted, "dashed", policy))
    return Chart(name, title, x_label, "hit ratio", series, log_x=log_x, y_format="percent", caption=CAPTION)


def always_best(*sweeps: Sweep) -> Claim:
    leads = [
        hit_ratios(sweep["overhearing"]) - hit_ratios(rows)
        for sweep in sweeps
        for policy, rows in sweep.items()
        if policy != "overhearing"
    ]
    least = np.concatenate(leads).min()
    return Claim(
        "Caching with overhearing is never beaten by the other policies.",
        f"Its least lead is {100 * least:+.2f} points; replays within {100 * NOISE:g} are a tie.",
        bool(least > -NOISE),
    )


def baseline_claims(point: Mapping[str, Row]) -> list[Claim]:
    kept, lfu, lru = (point[name]["hit_ratio"] for name in ("caching-only", *BASELINES))
    return [
        Claim(
            "LFU comes close to caching alone.",
            f"{lfu:.1%} against {kept:.1%}, with counts that outlive eviction.",
            abs(kept - lfu) < 0.05 * kept,
        ),
        Claim("LRU does much worse than LFU.", f"{lru:.1%} against {lfu:.1%}.", lru < 0.75 * lfu),
    ]
