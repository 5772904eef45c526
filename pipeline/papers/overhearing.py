"""Figs. 2, 6 and 7 of the overhearing paper: LRU at the edge, and what timers can reach for one item."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.demand.sampling import sample_trace
from pipeline.demand.stated import read_demand
from pipeline.papers import overhearing_setting as setting
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.plans.optimization import optimize
from pipeline.plans.overhearing.closed_forms import predict_time_driven
from pipeline.plans.overhearing.timers import Timers
from pipeline.traces.store import Trace

Mixture = Sequence[dict[str, Any]]

_CROWDS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_SHARES = (0.25, 0.5, 0.75)
_AGES = np.append(np.linspace(0, 6, 61), np.inf)
_ITEM = {"demand": [{"model": "on-off", "off_period": 1, "on_rate": 1}]}
_CAPTION = (
    "s = beta = 1, and lambda = 1 when time-driven. Lines are the paper's formulas, and points are replayed."
)


def run(parameters: Fields) -> Findings:
    parameters.allow_only([*setting.SETTING, "off_period", "crowds", "users"])
    requests, seed = parameters.integer("requests", 300_000, least=100), parameters.integer("seed", 0)
    trace = sample_trace(
        read_demand(Fields(_ITEM)),
        requests=requests,
        users=parameters.integer("users", 10, least=2),
        seed=seed,
    )
    parts = [_shared_lru(parameters, requests, seed), _time_driven_item(trace), _event_driven_item(trace)]
    return Findings(
        "Overhearing: the model (Figs. 2, 6 and 7)",
        [chart for part in parts for chart in part.charts],
        [figure for part in parts for figure in part.figures],
        [claim for part in parts for claim in part.claims],
    )


def _shared_lru(parameters: Fields, requests: int, seed: int) -> Findings:
    items, capacity = (
        parameters.integer("items", 1000, least=2, most=100_000),
        parameters.integer("capacity", 50, least=1),
    )
    on_rate = setting.zipf_shares(items, parameters.number("zipf", 1.4, least=0, most=10))
    demand = setting.on_off_demand(parameters.duration("off_period", 5000.0), on_rate)
    crowds = [max(1, round(crowd)) for crowd in setting.rising(parameters, "crowds", _CROWDS)]
    traces = (sample_trace(demand, requests=requests, users=crowd, seed=seed) for crowd in crowds)
    lru = [setting.replayed(trace, [], ["lru"], capacity)["lru"]["hit_ratio"] for trace in traces]
    rates = demand.column("rate")
    poisson = sample_trace(setting.on_off_demand(0.0, rates), requests=requests, seed=seed)
    at_core = setting.replayed(poisson, [], ["lru"], capacity)["lru"]["hit_ratio"]
    series = [
        Series("lru", crowds, lru),
        Series("lru, Poisson traffic", crowds, [at_core] * len(crowds), "dashed"),
    ]
    title = f"Fig. 2: one LRU cache of {capacity}, shared by all users"
    return Findings(
        "",
        [Chart("figure-2", title, "users (log scale)", "hit ratio", series, log_x=True, y_format="percent")],
        [
            Figure("figure-2", "normalising constant c", on_rate[0], 0.3392),
            Figure("figure-2", "hit ratio of the fewest users", lru[0], 0.0, crowds[0]),
        ],
        [
            Claim(
                "LRU's hit ratio falls to zero as its users fall to one.",
                f"{lru[-1]:.1%} for {crowds[-1]} users, and {lru[0]:.2%} for {crowds[0]}.",
                lru[0] < 0.01 * lru[-1],
            ),
            Claim(
                "With many users, OFF periods stop hurting LRU.",
                f"{lru[-1]:.1%}, against {at_core:.1%} on Poisson traffic of the same rates. Holding the "
                f"most popular items would give {rates[:capacity].sum() / rates.sum():.1%}.",
                lru[-1] > 0.95 * at_core,
            ),
        ],
    )


def _closed_form(keep_for: Any, deaf_for: Any) -> tuple[Floats, Floats]:
    """Occupancy and hit ratio at s = beta = lambda = 1."""
    one = np.ones(1)
    hit_ratio, occupancy = predict_time_driven(one, one, one, Timers.certain(keep_for, deaf_for))
    return occupancy, hit_ratio


def _replayed(trace: Trace, mixtures: Sequence[Mixture], **broadcasts: Any) -> tuple[Floats, Floats]:
    plans = [
        optimize(_ITEM | {"timers": mixture}, policy="overhearing", **broadcasts) for mixture in mixtures
    ]
    rows = [setting.replayed(trace, [plan])["overhearing"] for plan in plans]
    return setting.hit_ratios(rows, "mean_occupancy"), setting.hit_ratios(rows)


def _sometimes_kept(omega: float) -> list[Mixture]:
    return [[{"probability": q, "tau": np.inf}, {"probability": 1 - q, "omega": omega}] for q in _SHARES]


def _item_chart(name: str, title: str, curves: dict[str, tuple[Any, Any]]) -> Chart:
    series = []
    for label, (formula, replay) in curves.items():
        series += [
            Series(label, formula[0], formula[1], "line", label),
            Series(f"{label}, replayed", replay[0], replay[1], "points", label),
        ]
    return Chart(name, title, "occupancy", "hit ratio", series, y_format="percent", caption=_CAPTION)


def _caching_only(trace: Trace) -> tuple[Any, Any]:
    taus = [[{"tau": tau}] for tau in (0.5, 1, 1.5, 2, 3)]
    return _closed_form(_AGES, np.inf), _replayed(trace, taus, broadcast_rate=0)


def _time_driven_item(trace: Trace) -> Findings:
    listening = _closed_form(0.0, _AGES[::-1])
    edge = [np.append(values, 1.0) for values in listening]
    curves = {
        "caching only": _caching_only(trace),
        "overhearing only": (
            listening,
            _replayed(trace, [[{"omega": w}] for w in (0, 0.5, 1, 2)], broadcast_rate=1),
        ),
        "randomised": (
            [values[-2:] for values in edge],
            _replayed(trace, _sometimes_kept(0), broadcast_rate=1),
        ),
    }
    taus, omegas = (_AGES[ranks] for ranks in np.triu_indices(len(_AGES)))
    occupancy, hit_ratio = _closed_form(taus, omegas)
    excess = (hit_ratio - np.interp(occupancy, edge[0], edge[1])).max()
    held = _replayed(trace, [[{"tau": 0.3, "omega": 0.6}]], broadcast_rate=1)[0][0]
    printed, corrected = _closed_form([0.0, 0.3], 0.6)[0]
    return Findings(
        "",
        [_item_chart("figure-6", "Fig. 6: one item, time-driven", curves)],
        [Figure("figure-6", "occupancy at tau = 0.3, omega = 0.6", held, printed)],
        [
            Claim(
                "Theorem 1 gives the occupancy when tau is below the OFF period.",
                f"It gives {printed:.4f}, and replay {held:.4f}. Adding tau / E[X] makes it {corrected:.4f}.",
                bool(abs(held - printed) < 0.01),
            ),
            Claim(
                "No timers beat overhearing alone, or its mixture with keeping for ever (Lemma 1).",
                f"Of {len(taus):,} pairs of timers, the best lies {excess:.1g} above that edge.",
                bool(excess < 1e-3),
            ),
        ],
    )


def _event_driven_item(trace: Trace) -> Findings:
    listening = _replayed(trace, [[{"omega": omega}] for omega in (3, 2, 1.5, 1)], users=trace.users)
    mixed = _replayed(trace, _sometimes_kept(1), users=trace.users)
    held, hit = (values[-1] for values in listening)
    curves = {
        "caching only": _caching_only(trace),
        "overhearing only": (([0, held], [0, 2 * held]), listening),
        "randomised": (([held, 1], [2 * held, 1]), mixed),
    }
    off_line = np.abs(listening[1] - 2 * listening[0]).max()
    shortfall = (np.interp(mixed[0], [held, 1], [hit, 1]) - mixed[1]).max()
    return Findings(
        "",
        [_item_chart("figure-7", f"Fig. 7: one item, event-driven, {trace.users} users", curves)],
        [Figure("figure-7", "hit ratio at omega = s", hit, x=trace.users)],
        [
            Claim(
                "With omega at or past s, the hit ratio is (beta s + 1) times the occupancy (Lemma 2).",
                f"Replays lie within {off_line:.4f} of that line.",
                bool(off_line < 0.01),
            ),
            Claim(
                "Event-driven mixtures of listening and keeping lie on the straight line of Fig. 7.",
                f"They fall up to {100 * shortfall:.1f} points below it: users who keep an item stop causing "
                "its broadcasts.",
                bool(shortfall < setting.NOISE),
            ),
        ],
    )
