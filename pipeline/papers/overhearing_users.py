"""What the overhearing paper proves or suggests but does not plot: users who differ, and a hard limit."""

from typing import Any

import numpy as np
import polars as pl

from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.demand.sampling import sample_trace
from pipeline.papers import overhearing_setting as setting
from pipeline.papers.findings import Claim, Findings
from pipeline.papers.overhearing_setting import PLANNED, hit_ratios
from pipeline.plans.optimization import optimize
from pipeline.plans.plan import Plan

_CROWDS = (2, 8, 32)
_FACTORS = (0.1, 1, 10)
_CAPACITIES = (5, 10, 20, 50, 100, 200)
_WITHOUT_ESTIMATES = "without estimates"
_LIMITED = "overhearing:hard_limit=true"
_LIMIT_USERS = 20
_MINOR_LOSS = 0.05  # of the hits


def run(parameters: Fields) -> Findings:
    """`spread` is the standard deviation of the logarithm of each user's own factor on an item's beta."""
    parameters.allow_only([*setting.SETTING, "spread", "crowds", "capacities", "broadcast_factors"])
    requests, seed = parameters.integer("requests", 500_000, least=100), parameters.integer("seed", 0)
    differing, limited = _differing_users(parameters, requests, seed), _hard_limit(parameters, requests, seed)
    return Findings(
        "Overhearing: users who differ, and caches that are really full",
        [*differing.charts, *limited.charts],
        claims=[*differing.claims, *limited.claims],
    )


def _differing_demand(parameters: Fields, users: int, seed: int) -> Demand:
    usual = setting.experiment_demand(parameters).column("on_rate")
    spread = parameters.number("spread", 1.0, least=0, most=10)
    on_rate = (usual * np.random.default_rng(seed).lognormal(0, spread, (users, len(usual)))).ravel()
    user, key = np.divmod(np.arange(len(on_rate)), len(usual))
    return setting.on_off_demand(1 / on_rate, on_rate, user=user, key=key)


def _differing_users(parameters: Fields, requests: int, seed: int) -> Findings:
    capacity = parameters.number("capacity", 50, above=0)
    crowds = [max(1, round(crowd)) for crowd in setting.rising(parameters, "crowds", _CROWDS)]
    factors = setting.rising(parameters, "broadcast_factors", _FACTORS)
    points, bounds, allowed = [], [], []
    for crowd in crowds:
        demand = _differing_demand(parameters, crowd, seed)
        trace = sample_trace(demand, requests=requests, seed=seed)
        plans = [optimize(demand, policy=name, capacity=capacity) for name in ("overhearing", "caching-only")]
        simple = optimize(demand, policy="overhearing-only", capacity=capacity, estimation_time=0)
        points.append(
            setting.replayed(trace, plans)
            | {_WITHOUT_ESTIMATES: setting.replayed(trace, [simple])[simple.policy]}
        )
        bounds.append(simple.settings["bound"])
        allowed.append(_theorem_five(simple, capacity))
    by_crowd = setting.by_policy(points)
    by_factor = setting.by_policy(
        [
            setting.replayed(
                trace,
                [optimize(demand, policy=n, capacity=capacity, broadcast_factor=gamma) for n in PLANNED],
            )
            for gamma in factors
        ]
    )
    gaps = np.array(bounds) - hit_ratios(by_crowd[_WITHOUT_ESTIMATES])
    title, x_label = f"{crowds[-1]} users who differ, time-driven", "broadcast factor (gamma, log scale)"
    return Findings(
        "",
        [
            setting.sweep_chart(
                "differing-time-driven", title, x_label, factors, by_factor, bounds[-1], True
            ),
            setting.sweep_chart(
                "differing-event-driven",
                "Users who differ, event-driven",
                "users (log scale)",
                crowds,
                by_crowd,
                bounds,
                True,
            ),
        ],
        claims=[
            setting.always_best(by_factor, by_crowd),
            Claim(
                "Listening for each user's own top items nears the bound as users are added (Theorem 5).",
                f"The gap falls from {100 * gaps[0]:.1f} to {100 * gaps[-1]:.1f} points. The theorem allows "
                f"{100 * allowed[-1]:,.0f}, as it goes by the item with the fewest listeners.",
                bool(gaps[-1] < gaps[0] and (gaps <= allowed).all()),
            ),
        ],
    )


def _theorem_five(plan: Plan, capacity: float) -> float:
    listened = plan.table.filter(pl.col("omega").list.first().is_finite())
    rates = listened.group_by("key").agg(rate=(1 / (pl.col("off_period") + 1 / pl.col("on_rate"))).sum())
    fastest = plan.table["on_rate"].to_numpy().max()
    return 1 / capacity + 2 * np.sqrt(fastest / rates["rate"].to_numpy().min(initial=np.inf))


def _hard_limit(parameters: Fields, requests: int, seed: int) -> Findings:
    demand = setting.experiment_demand(parameters)
    capacities = setting.rising(parameters, "capacities", _CAPACITIES)
    trace = sample_trace(demand, requests=requests, users=_LIMIT_USERS, seed=seed)
    series, losses = [], []
    for broadcasts in ("time-driven", "event-driven"):
        options: dict[str, Any] = {"users": _LIMIT_USERS, "broadcasts": broadcasts, "broadcast_factor": 1}
        plans = [optimize(demand, policy="overhearing", capacity=size, **options) for size in capacities]
        sweep = setting.by_policy([setting.replayed(trace, [plan], [_LIMITED]) for plan in plans])
        losses.append(1 - hit_ratios(sweep[_LIMITED]) / hit_ratios(sweep["overhearing"]))
        series.append(Series(broadcasts, capacities, losses[-1]))
    worst = np.max(losses, axis=0)
    title = f"Hits lost to a hard limit, for {_LIMIT_USERS} users"
    x_label = "capacity (items per user, log scale)"
    claim = Claim(
        f"A full cache loses little by refusing items (here: under {_MINOR_LOSS:.0%} of the hits).",
        f"It loses {worst[0]:.1%} at capacity {capacities[0]:g}, and {worst[-1]:.1%} at {capacities[-1]:g}.",
        bool(worst.max() < _MINOR_LOSS),
    )
    chart = Chart("hard-limit", title, x_label, "share of hits lost", series, log_x=True, y_format="percent")
    return Findings("", [chart], claims=[claim])
