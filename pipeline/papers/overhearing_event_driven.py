"""Experiment 2 of the overhearing paper (Fig. 9): M caches, in which every miss is a broadcast."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields
from pipeline.demand.sampling import sample_trace
from pipeline.papers import overhearing_setting as setting
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.overhearing_setting import BASELINES, PLANNED, Row, Sweep, hit_ratios
from pipeline.plans.optimization import optimize
from pipeline.traces.store import Trace

_CROWDS = (1, 2, 5, 10, 50, 200)
_SHARES_OF_ITEMS = (0.05, 0.2, 0.4, 0.5, 0.6, 1)
_PAPERS_TURNING_CAPACITY = 500


def run(parameters: Fields) -> Findings:
    """`requests` is the length of a trace. Crowds smaller than `users` warm up sooner, and get a third."""
    parameters.allow_only([*setting.SETTING, "users", "crowds", "capacities", "estimation_time"])
    demand, seed = setting.experiment_demand(parameters), parameters.integer("seed", 0)
    items, requests = demand.table.height, parameters.integer("requests", 1_000_000, least=100)
    capacity, users = parameters.number("capacity", 50, above=0), parameters.integer("users", 50, least=1)
    crowds = [max(1, round(crowd)) for crowd in setting.rising(parameters, "crowds", _CROWDS)]
    capacities = setting.rising(parameters, "capacities", [share * items for share in _SHARES_OF_ITEMS])
    estimation_time = parameters.duration("estimation_time", 10_000)

    def measure(trace: Trace, size: float) -> dict[str, Row]:
        options: dict[str, Any] = {"capacity": size, "users": trace.users, "estimation_time": estimation_time}
        plans = [optimize(demand, policy=name, **options) for name in PLANNED]
        return setting.replayed(trace, plans, seed=seed)

    def bound(size: float) -> float | None:
        return optimize(demand, policy="overhearing-bound", capacity=size).hit_ratio

    traces = {
        crowd: sample_trace(demand, requests=requests // (1 if crowd >= users else 3), users=crowd, seed=seed)
        for crowd in {*crowds, users}
    }
    # LRU and LFU do not listen, so they are replayed where each user's history is longest.
    alone = traces[crowds[0]]
    baselines = {size: setting.replayed(alone, [], BASELINES, size) for size in {*capacities, capacity}}
    points = [measure(traces[crowd], capacity) | baselines[capacity] for crowd in crowds]
    by_crowd = setting.by_policy(points)
    by_capacity = setting.by_policy([measure(traces[users], size) | baselines[size] for size in capacities])
    charts = [
        setting.sweep_chart(
            "figure-9a",
            f"Fig. 9a: more users, with caches of {capacity:g}",
            "users (log scale)",
            crowds,
            by_crowd,
            bound(capacity),
            log_x=True,
        ),
        setting.sweep_chart(
            "figure-9b",
            f"Fig. 9b: more memory, for {users} users",
            "capacity (items per user)",
            capacities,
            by_capacity,
            [bound(size) for size in capacities],
        ),
    ]
    gaps = np.array(bound(capacity)) - hit_ratios(by_crowd["overhearing"])
    saturated = by_capacity["overhearing-only"][-1]["mean_occupancy"]
    middle = crowds[len(crowds) // 2]
    listening = setting.replayed(
        traces[middle], [], [f"{name}:broadcasts=event-driven" for name in BASELINES], capacity
    )
    figures = [
        Figure(
            "experiment-2", "most that overhearing alone can hold", saturated, _PAPERS_TURNING_CAPACITY, users
        ),
        *(
            Figure("experiment-2", "gap to the bound", gap, x=crowd)
            for crowd, gap in zip(crowds, gaps, strict=True)
        ),
        *(Figure("experiment-2", name, row["hit_ratio"], x=middle) for name, row in listening.items()),
    ]
    claims = [
        setting.always_best(by_crowd, by_capacity),
        *_crowd_claims(crowds, by_crowd, gaps),
        *_capacity_claims(np.array(capacities), by_capacity),
        *setting.baseline_claims(points[0]),
    ]
    return Findings("Overhearing, Experiment 2: event-driven broadcasts", charts, figures, claims)


def _crowd_claims(crowds: Sequence[int], by_crowd: Sweep, gaps: Floats) -> list[Claim]:
    heard, kept = (hit_ratios(by_crowd[name]) for name in ("overhearing-only", "caching-only"))
    allowed = 2 * np.sqrt(2 / np.array(crowds))  # beta * s + 1 is 2 for every item
    return [
        Claim(
            "Overhearing alone trails caching alone among few users, and beats it among many.",
            f"{heard[0]:.1%} against {kept[0]:.1%} for {crowds[0]}; "
            f"{heard[-1]:.1%} against {kept[-1]:.1%} for {crowds[-1]}.",
            bool(heard[0] < kept[0] and heard[-1] > kept[-1]),
        ),
        Claim(
            "The gap to the bound shrinks with M users, within 2 sqrt((beta s + 1) / M) (Theorem 4).",
            f"It falls from {100 * gaps[0]:.1f} to {100 * gaps[-1]:.1f} points, where the theorem allows "
            f"{100 * allowed[-1]:.1f}.",
            bool((np.diff(gaps) < 0).all() and (gaps >= 0).all() and (gaps <= allowed).all()),
        ),
    ]


def _capacity_claims(capacities: Floats, by_capacity: Sweep) -> list[Claim]:
    heard, kept = (hit_ratios(by_capacity[name]) for name in ("overhearing-only", "caching-only"))
    below = capacities < _PAPERS_TURNING_CAPACITY
    held = by_capacity["overhearing-only"][-1]["mean_occupancy"]
    return [
        Claim(
            f"Below a capacity of {_PAPERS_TURNING_CAPACITY}, overhearing alone beats caching alone.",
            f"It does at {(heard > kept)[below].sum()} of the {below.sum()} capacities tried.",
            bool(below.any() and (heard > kept)[below].all()),
        ),
        Claim(
            f"Above a capacity of {_PAPERS_TURNING_CAPACITY}, more memory does not help overhearing alone.",
            f"It stays at {heard[-1]:.1%}, and already from {held:.0f} items, which is all that it can hold.",
            bool(held < min(_PAPERS_TURNING_CAPACITY, 0.99 * capacities[-1])),
        ),
    ]
