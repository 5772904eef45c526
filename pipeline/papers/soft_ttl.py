"""Table I and Figs. 1 to 3 of "Soft-TTL: Time-Varying Fractional Caching" (Goseling and Simeone, 2018)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.exhibits import Chart, Series
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.demand.sampling import sample_trace
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.plans.plan import Plan
from pipeline.plans.soft.optimisers import plan_profiles
from pipeline.plans.soft.stored import read_profiles
from pipeline.reporting.soft_ttl_charts import plan_charts, step_series
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job

POLICIES = {"ttl": "TTL", "fractional-ttl": "fractional TTL", "soft-ttl": "soft-TTL"}
PAPER_OPTIONS = {"capacity": 1.5, "step": 0.03, "steps": 100, "utility": "sqrt"}
PAPER_SHAPE = 0.7
# Table I as printed: W1 and W3 for each policy, by alpha.
TABLE_I = {
    0.0: ((0.1963, 2.8335), (0.4712, 2.7913), (0.3322, 2.9262)),
    0.5: ((0.4741, 2.3872), (0.5667, 2.4602), (0.6522, 2.5391)),
    2.0: ((0.8204, 1.6057), (0.8436, 1.7578), (0.8695, 1.9709)),
    math.inf: ((0.9215, 1.3150), (0.9999, 0.9999), (1.0000, 1.1475)),
}
_AGREES = 0.015  # as a share of the paper's number
_EQUAL = 0.005  # as a share of the utility

Plans = dict[str, Plan]


@dataclass(frozen=True)
class _Setting:
    options: Fields
    requests: int
    seed: int

    def plans(self, shape: float, rates: Sequence[float] = (1, 1, 1), alpha: float = 0) -> Plans:
        options = self.options.overridden(alpha=alpha)
        return {policy: plan_profiles(policy, _files(shape, rates), options) for policy in POLICIES}

    def replayed_utilities(self, shape: float, plans: Plans) -> list[float]:
        trace = sample_trace(_files(shape, (1, 1, 1)), requests=self.requests, seed=self.seed)
        runs = run_all([make_job(trace, "soft-ttl", plan=plan) for plan in plans.values()], threads=1)
        # At small shapes a few very long gaps decide a trace's own rate, so the stated one is used.
        return [run.row["utility"] * trace.duration / trace.requests * 3 for run in runs]


def run(parameters: Fields) -> Findings:
    parameters.allow_only([*PAPER_OPTIONS, "shape", "points", "requests", "seed"])
    changed = {name: parameters.get(name) for name in PAPER_OPTIONS if name in parameters}
    setting = _Setting(
        Fields(PAPER_OPTIONS | changed, parameters.source),
        parameters.integer("requests", 200_000, least=100, most=10**8),
        parameters.integer("seed", 0),
    )
    shape = parameters.number("shape", PAPER_SHAPE, least=0.1, most=10)
    shapes = np.linspace(0.1, 1, parameters.integer("points", 10, least=3, most=1000)).round(6).tolist()
    as_printed = shape == PAPER_SHAPE and all(
        str(PAPER_OPTIONS[name]) == str(changed[name]) for name in changed
    )

    equal_files = setting.plans(shape)
    by_shape = {each: setting.plans(each) for each in shapes}
    by_alpha = {alpha: setting.plans(shape, (1, 2, 3), alpha) for alpha in TABLE_I}
    charts = [
        _sample_path(equal_files["soft-ttl"], shape, setting.seed),
        _policies(equal_files, shape),
        _utility_by_shape(by_shape, setting),
        plan_charts(equal_files["soft-ttl"])[0],
    ]
    claims = [*_shape_claims(by_shape), _profile_claim(equal_files), _fairness_claim(by_alpha)]
    if as_printed:
        claims += _table_claims(by_alpha)
    return Findings(
        "Soft-TTL: time-varying fractional caching", charts, list(_table(by_alpha, as_printed)), claims
    )


def _files(shape: float, rates: Sequence[float]) -> Demand:
    return Demand.from_table(pl.DataFrame({"model": "weibull", "shape": shape, "rate": rates}))


def _sample_path(plan: Plan, shape: float, seed: int) -> Chart:
    profiles = read_profiles(plan)
    requested = sample_trace(_files(shape, (1,)), requests=9, seed=seed).arrays().time
    requested = requested - requested[0]
    times = np.union1d(np.linspace(0, requested[-1], 280, endpoint=False), requested[:-1])
    ages = times - requested[np.searchsorted(requested, times, side="right") - 1]
    held = profiles.fractions[0, np.searchsorted(profiles.ages, ages)]
    series = [
        Series("fraction cached", times, held, "steps"),
        Series("requests", requested[:-1], np.zeros(len(requested) - 1), "points"),
    ]
    return Chart(
        "fig-1", "Fig. 1: one file under soft-TTL", "time, s", "fraction cached", series, y_format="percent"
    )


def _policies(plans: Plans, shape: float) -> Chart:
    profiles = {POLICIES[policy]: read_profiles(plan) for policy, plan in plans.items()}
    return Chart(
        "fig-2",
        f"Fig. 2: the optimal policies at shape {shape:g}",
        "time since the last request, s",
        "fraction cached",
        [step_series(name, each.ages, each.fractions[0]) for name, each in profiles.items()],
        y_format="percent",
        caption="The first of three equal files. The last step lasts for ever.",
    )


def _utility_by_shape(by_shape: dict[float, Plans], setting: _Setting) -> Chart:
    replayed = np.array([setting.replayed_utilities(shape, plans) for shape, plans in by_shape.items()])
    series = []
    for (policy, name), measured in zip(POLICIES.items(), replayed.T, strict=True):
        predicted = [plans[policy].objective for plans in by_shape.values()]
        series.append(Series(f"{name}, predicted", list(by_shape), predicted, "line", name))
        series.append(Series(f"{name}, replayed", list(by_shape), measured, "points", name))
    caption = "Replayed is the mean worth of a request, times the stated three requests a second."
    return Chart(
        "fig-3", "Fig. 3: utility by Weibull shape", "shape", "sum of utilities", series, caption=caption
    )


def _table(by_alpha: dict[float, Plans], as_printed: bool) -> Iterator[Figure]:
    for alpha, plans in by_alpha.items():
        for (policy, plan), (first, third) in zip(plans.items(), TABLE_I[alpha], strict=True):
            for file, (utility, paper) in enumerate(
                zip(plan.table["utility"], (first, None, third), strict=True)
            ):
                yield Figure(
                    "table-1", f"{policy} W{file + 1}", utility, paper if as_printed else None, alpha
                )
            yield Figure("table-1", f"{policy} objective", float(plan.objective or 0), x=alpha)


def _gain(plans: Plans, policy: str, over: str) -> float:
    return (
        float(plans[policy].table["utility"].sum()) / max(float(plans[over].table["utility"].sum()), 1e-12)
        - 1
    )


def _shape_claims(by_shape: dict[float, Plans]) -> Iterator[Claim]:
    bursty = min(by_shape)
    gain = _gain(by_shape[bursty], "soft-ttl", "ttl")
    yield Claim(
        "With very bursty requests, TTL is as good as soft-TTL.",
        f"Soft-TTL gains {gain:.1%} at shape {bursty:g}.",
        gain < _EQUAL,
    )

    gain, over_ttl = (
        _gain(by_shape[1], "soft-ttl", "fractional-ttl"),
        _gain(by_shape[1], "fractional-ttl", "ttl"),
    )
    yield Claim(
        "With Poisson requests, fractional TTL is optimal, and well ahead of TTL.",
        f"It gains {over_ttl:.1%} over TTL, and soft-TTL adds {abs(gain):.1%}.",
        gain < _EQUAL and over_ttl > 10 * _EQUAL,
    )
    gain, shape = max(
        (_gain(plans, "soft-ttl", "fractional-ttl"), shape) for shape, plans in by_shape.items()
    )
    yield Claim(
        "In between, soft-TTL is well ahead of both.",
        f"It gains up to {gain:.1%} over the better, at shape {shape:g}.",
        gain > 10 * _EQUAL,
    )


def _profile_claim(plans: Plans) -> Claim:
    fractions = read_profiles(plans["soft-ttl"]).fractions[0]
    levels = len(np.unique(fractions.round(6)))
    measured = f"It falls from {fractions[0]:.0%} to {fractions[-1]:.0%} through {levels} levels."
    return Claim("Under a falling hazard, the optimal fraction shrinks gradually.", measured, levels > 2)


def _fairness_claim(by_alpha: dict[float, Plans]) -> Claim:
    fractional, soft = (
        by_alpha[math.inf][policy].table["utility"] for policy in ("fractional-ttl", "soft-ttl")
    )
    return Claim(
        "Under strict fairness, soft-TTL leaves the busiest file more than fractional TTL does.",
        f"W3 is {soft[2]:.4f} against {fractional[2]:.4f}, with what file 1 cannot use shared evenly.",
        soft[2] > fractional[2] * (1 + _EQUAL),
    )


def _table_claims(by_alpha: dict[float, Plans]) -> Iterator[Claim]:
    def difference(alpha: float, columns: Sequence[int]) -> float:
        ours = np.array([plan.table["utility"].gather([0, 2]) for plan in by_alpha[alpha].values()])
        return float(abs(ours / np.array(TABLE_I[alpha])[list(columns)] - 1).max())

    middle = max(difference(alpha, (0, 1, 2)) for alpha in (0.5, 2.0))
    yield Claim("Table I at alpha 0.5 and 2.", f"Ours differ by at most {middle:.1%}.", middle < _AGREES)
    printed, swapped = difference(0, (0, 1, 2)), difference(0, (0, 2, 1))
    yield Claim(
        "Table I at alpha 0.",
        f"Ours differ by up to {printed:.0%}, but {swapped:.1%} with fractional and soft swapped.",
        printed < _AGREES,
    )
    best, at_most = float(by_alpha[math.inf]["ttl"].objective or 0), min(TABLE_I[math.inf][0])
    yield Claim(
        "Table I's TTLs at infinite alpha are optimal.",
        f"Their worst file gets at most {at_most:.4f}, and {best:.4f} is possible.",
        best < at_most * (1 + _EQUAL),
    )
