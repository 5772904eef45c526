"""Charts of replayed runs, from their result rows and windows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.exhibits import Chart, Series
from pipeline.simulation.runs import Run

Row = Mapping[str, Any]

_TIME_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
_TIME_STEPS = 25
_MEMORY = {"capacity": "size", "peak_occupancy": "peak memory", "mean_occupancy": "mean memory"}
_UNSEEN = 5e-4  # a difference in hit ratio that is thinner than a line


def amount_format(unit: str) -> str:
    return "bytes" if unit == "bytes" else "number"


def memory_chart(rows: Mapping[str, Sequence[Row]], memory: str, unit: str, caption: str = "") -> Chart:
    """Hit ratio against one of the `_MEMORY` columns, a line for each named list of rows."""
    lines = {
        name: np.array(sorted((row[memory], row["hit_ratio"] or 0) for row in listed), float).T
        for name, listed in rows.items()
    }
    series = []
    for name, line in lines.items():
        if not rows[name][0].get("is_bound"):
            series.append(Series(name, line[0], line[1], colour=name))
            continue
        # Belady is optimal only for items of one size, and only among caches with the same peak.
        proven = not (unit == "bytes" and name.startswith("belady"))
        holds = proven and all(_lies_below(other, line) for other in lines.values())
        label = f"{name} ({'bound' if holds else 'reads the future'})"
        series.append(Series(label, line[0], line[1], "dashed", "bound"))
    return Chart(
        f"hit-ratio-by-{memory}",
        f"Hit ratio against {_MEMORY[memory]}",
        f"{_MEMORY[memory]} ({unit}, log scale)",
        "hit ratio",
        series,
        log_x=True,
        x_format=amount_format(unit),
        y_format="percent",
        caption=caption,
    )


def _lies_below(line: Floats, bound: Floats) -> bool:
    """As they are drawn, with straight lines between the points on a log scale."""
    (x, y), (bound_x, bound_y) = (points[:, points[0] > 0] for points in (line, bound))
    if not (len(x) and len(bound_x)):
        return True
    corners = np.log([corner for corner in [*x, *bound_x] if x[0] <= corner <= x[-1]])
    ceiling = np.interp(corners, np.log(bound_x), bound_y, right=np.inf)
    return bool((np.interp(corners, np.log(x), y) <= ceiling + _UNSEEN).all())


def time_charts(runs: Mapping[str, Run], unit: str, timed: bool = True) -> list[Chart]:
    """Hit ratio and occupancy over time. A run's name is its policy, and anything after a comma."""
    steps = {name: _merged_windows(run) for name, run in runs.items()}
    span = max(columns["end"][-1] for columns in steps.values())
    clock, length = next((u for u in _TIME_UNITS if span >= 3 * u[1]), _TIME_UNITS[-1])
    clock, length = (clock, length) if timed else ("requests", 1)

    def chart(column: str, title: str, y_label: str, **axis: Any) -> Chart:
        series = [
            Series(name, columns["end"] / length, columns[column], colour=name.partition(",")[0])
            for name, columns in steps.items()
        ]
        return Chart(column, title, f"{clock} since counting began", y_label, series, **axis)

    return [
        chart("hit_ratio", "Hit ratio over time", "hit ratio", y_format="percent"),
        chart(
            "mean",
            "Occupancy over time",
            f"mean memory ({unit})",
            y_format=amount_format(unit),
            from_zero=True,
        ),
    ]


def _merged_windows(run: Run) -> dict[str, Floats]:
    """Neighbouring windows joined into at most _TIME_STEPS of like duration, since more shows only noise."""
    windows = {name: np.array(values, float) for name, values in run.tables["windows"].to_pydict().items()}
    starts = windows["start_time"]
    firsts = np.unique(np.searchsorted(starts, np.linspace(starts[0], starts[-1], _TIME_STEPS)))
    seconds = windows["end_time"] - starts + 1e-300  # a window of no length still has a mean
    hits, requests, area, length = (
        np.add.reduceat(values, firsts)
        for values in (windows["hits"], windows["requests"], windows["mean_occupancy"] * seconds, seconds)
    )
    return {
        "end": np.maximum.reduceat(windows["end_time"], firsts) - starts[0],
        "hit_ratio": hits / np.where(requests > 0, requests, np.nan),
        "mean": area / length,
    }


def prediction_charts(rows: Mapping[str, Sequence[Row]], unit: str) -> list[Chart]:
    """Each plan's predicted hit ratio and occupancy beside its replay, against its capacity."""

    def chart(column: str, predicted: str, title: str, **axis: Any) -> Chart:
        series = []
        for name, listed in rows.items():
            ordered = sorted(listed, key=lambda row: row["capacity"] or 0)
            capacities = [row["capacity"] for row in ordered]
            series += [
                Series(
                    f"{name}, predicted", capacities, [row.get(predicted) for row in ordered], "dashed", name
                ),
                Series(f"{name}, replayed", capacities, [row[column] for row in ordered], "points", name),
            ]
        x_label = f"capacity ({unit}, log scale)"
        return Chart(
            predicted, title, x_label, series=series, log_x=True, x_format=amount_format(unit), **axis
        )

    return [
        chart(
            "hit_ratio",
            "predicted_hit_ratio",
            "Hit ratio: predicted and replayed",
            y_label="hit ratio",
            y_format="percent",
        ),
        chart(
            "mean_occupancy",
            "predicted_occupancy",
            "Mean memory: predicted and replayed",
            y_label=f"mean memory ({unit}, log scale)",
            y_format=amount_format(unit),
            log_y=True,
        ),
    ]
