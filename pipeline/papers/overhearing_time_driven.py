"""Experiment 1 of the overhearing paper (Fig. 8): one cache, and Poisson broadcasts of rate gamma * beta."""

from collections.abc import Sequence

from pipeline.base.fields import Fields
from pipeline.demand.sampling import sample_trace
from pipeline.papers import overhearing_setting as setting
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.overhearing_setting import BASELINES, PLANNED, Row, Sweep, hit_ratios
from pipeline.plans.optimization import optimize

_FACTORS = (0.1, 0.2, 0.5, 1, 2, 5, 10)
_SHARES_OF_ITEMS = (0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)


def run(parameters: Fields) -> Findings:
    parameters.allow_only([*setting.SETTING, "broadcast_factor", "broadcast_factors", "capacities"])
    demand, seed = setting.experiment_demand(parameters), parameters.integer("seed", 0)
    items = demand.table.height
    capacity, factor = (
        parameters.number("capacity", 50, above=0),
        parameters.number("broadcast_factor", 1, above=0),
    )
    factors = setting.rising(parameters, "broadcast_factors", _FACTORS)
    capacities = setting.rising(parameters, "capacities", [share * items for share in _SHARES_OF_ITEMS])
    trace = sample_trace(
        demand, requests=parameters.integer("requests", 400_000, least=100), users=1, seed=seed
    )

    def measure(size: float, gamma: float, *others: str) -> dict[str, Row]:
        plans = [optimize(demand, policy=name, capacity=size, broadcast_factor=gamma) for name in PLANNED]
        return setting.replayed(trace, plans, [*BASELINES, *others], size, seed)

    def bound(size: float) -> float | None:
        return optimize(demand, policy="overhearing-bound", capacity=size).hit_ratio

    points = [measure(capacity, gamma, "overhearing-lru") for gamma in factors]
    by_factor = setting.by_policy(points)
    by_capacity = setting.by_policy([measure(size, factor) for size in capacities])
    charts = [
        setting.sweep_chart(
            "figure-8a",
            f"Fig. 8a: more broadcasts, for a cache of {capacity:g}",
            "broadcasts a second (gamma, log scale)",
            factors,
            by_factor,
            bound(capacity),
            log_x=True,
        ),
        setting.sweep_chart(
            "figure-8b",
            f"Fig. 8b: more memory, at gamma = {factor:g}",
            "capacity (items per user)",
            capacities,
            by_capacity,
            [bound(size) for size in capacities],
        ),
    ]
    figures = [
        Figure(
            "experiment-1",
            f"{name}, whole catalogue",
            by_capacity[name][-1]["hit_ratio"],
            1.0,
            capacities[-1],
        )
        for name in ("caching-only", *BASELINES)
        if capacities[-1] >= items
    ]
    claims = [
        setting.always_best(by_factor, by_capacity),
        *_overhearing_only_claims(factors, by_factor, by_capacity),
        *setting.baseline_claims(points[0]),
    ]
    return Findings("Overhearing, Experiment 1: time-driven broadcasts", charts, figures, claims)


def _overhearing_only_claims(factors: Sequence[float], by_factor: Sweep, by_capacity: Sweep) -> list[Claim]:
    optimal, alone = (hit_ratios(by_factor[name]) for name in ("overhearing", "overhearing-only"))
    smaller, largest = by_capacity["overhearing-only"][-2:]
    return [
        Claim(
            "With many broadcasts, overhearing alone is nearly optimal.",
            f"{alone[-1]:.1%} against {optimal[-1]:.1%} at gamma = {factors[-1]:g}.",
            bool(alone[-1] > 0.98 * optimal[-1]),
        ),
        Claim(
            "With few broadcasts, overhearing alone loses much.",
            f"{alone[0]:.1%} against {optimal[0]:.1%} at gamma = {factors[0]:g}.",
            bool(alone[0] < 0.75 * optimal[0]),
        ),
        Claim(
            "Past some capacity, overhearing alone cannot fill the cache and stays below a hit ratio of 1.",
            f"{smaller['hit_ratio']:.1%} at {smaller['capacity']:g} and {largest['hit_ratio']:.1%} at "
            f"{largest['capacity']:g}, where it holds {largest['mean_occupancy']:.0f} items.",
            largest["hit_ratio"] < min(smaller["hit_ratio"] + setting.NOISE, 1),
        ),
    ]
