"""Each item's cached fraction over its hazard, from a stored plan."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.plans.plan import Plan
from pipeline.plans.soft.stored import Profiles, has_profiles, read_profiles

MAX_CHARTS = 6
_FOR_EVER = 1.15  # how far a last step without end is drawn


def plan_charts(plan: Plan) -> list[Chart]:
    """A chart for each item, or for a few from the most useful to the least. Empty for other plans."""
    if not has_profiles(plan):
        return []
    profiles = read_profiles(plan)
    return [_chart(plan, profiles, row) for row in _shown_rows(profiles)]


def step_series(
    label: str, ends: Floats, values: Floats, *, start: float = 0.0, right_axis: bool = False
) -> Series:
    """A value for each step of a grid, as a staircase."""
    last = ends[-1] if np.isfinite(ends[-1]) else _FOR_EVER * ends[-2]
    ages = np.concatenate([[start], ends[:-1], [last]])
    return Series(label, ages, np.append(values, values[-1]), "steps", right_axis=right_axis)


def _shown_rows(profiles: Profiles) -> list[int]:
    """Items that are held whole throughout, or not at all, are shown only when there are no others."""
    if len(profiles.keys) <= MAX_CHARTS:
        return list(range(len(profiles.keys)))
    ranked = np.argsort(-profiles.utilities, kind="stable")
    fractions = profiles.fractions
    shaped = ranked[((fractions[:, 0] > 0) & (fractions[:, -1] < 1))[ranked]]
    ranked = shaped if len(shaped) else ranked
    return ranked[np.unique(np.geomspace(1, len(ranked), MAX_CHARTS).round().astype(int)) - 1].tolist()


def _scale_axes(axes: Any, hazards: Floats) -> None:
    """The hazard's axis starts at 0, or is logarithmic where the hazard spans orders of magnitude."""
    axes.set_ylim(-0.03, 1.03)
    hazard_axes, positive = axes.figure.axes[-1], hazards[hazards > 0]
    if not len(positive):
        return
    if positive.max() < 30 * positive.min():
        hazard_axes.set_ylim(0, 1.05 * positive.max())
        return
    labels = hazard_axes.yaxis.get_major_formatter()
    hazard_axes.set_yscale("log", subs=[])
    hazard_axes.set_ylim(max(positive.min(), 1e-9 * positive.max()) / 2, 2 * positive.max())
    hazard_axes.yaxis.set_major_formatter(labels)


def _chart(plan: Plan, profiles: Profiles, row: int) -> Chart:
    ends, key = profiles.ages, profiles.keys[row]
    is_geometric = len(ends) > 2 and not np.isclose(ends[1], 2 * ends[0])
    start = ends[0] ** 2 / ends[1] if is_geometric else 0.0
    hazards = plan.table["hazards"][row].to_numpy()
    clock = "second" if plan.timed else "request"
    return Chart(
        f"profile-{row}",
        f"{plan.policy} profile of {'items not seen yet' if key is None else f'item {key}'}",
        f"{'time' if plan.timed else 'requests'} since the last request",
        "fraction cached",
        [
            step_series("fraction cached", ends, profiles.fractions[row], start=start),
            step_series("hazard", ends, hazards, start=start, right_axis=True),
        ],
        log_x=is_geometric,
        x_format="duration" if plan.timed else "number",
        y_format="percent",
        right_label=f"hazard, per {clock}",
        caption=f"Predicted: {plan.table['hit_ratio'][row]:.1%} of what is requested comes from the cache.",
        draw=partial(_scale_axes, hazards=hazards),
    )
