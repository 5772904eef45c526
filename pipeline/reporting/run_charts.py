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
_MEMORY = {"peak": "peak_occupancy", "mean": "mean_occupancy"}


def amount_format(unit: str) -> str:
    return "bytes" if unit == "bytes" else "number"


def memory_chart(rows: Mapping[str, Sequence[Row]], memory: str, unit: str, caption: str = "") -> Chart:
    """Hit ratio against `peak` or `mean` memory, a line for each named list of rows."""
    series = []
    for name, listed in rows.items():
        x, y = zip(*sorted((row[_MEMORY[memory]], row["hit_ratio"] or 0) for row in listed), strict=True)
        is_bound = listed[0].get("is_bound")
        label, style = (f"{name} (bound)", "dashed") if is_bound else (name, "marked")
        series.append(Series(label, x, y, style, "bound" if is_bound else name))  # type: ignore[arg-type]
    return Chart(
        f"hit-ratio-by-{memory}-memory",
        f"Hit ratio against {memory} memory",
        f"{memory} memory ({unit}, log scale)",
        "hit ratio",
        series,
        log_x=True,
        x_format=amount_format(unit),
        y_format="percent",
        caption=caption,
    )


def time_charts(runs: Mapping[str, Run], unit: str, timed: bool = True) -> list[Chart]:
    """Hit ratio and occupancy over time."""
    steps = {name: _merged_windows(run) for name, run in runs.items()}
    span = max(columns["end"][-1] for columns in steps.values())
    clock, length = next((u for u in _TIME_UNITS if span >= 3 * u[1]), _TIME_UNITS[-1])
    clock, length = (clock, length) if timed else ("requests", 1)

    def chart(column: str, title: str, y_label: str, **axis: Any) -> Chart:
        series = [Series(name, columns["end"] / length, columns[column]) for name, columns in steps.items()]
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
    """Neighbouring windows joined into at most _TIME_STEPS, since more shows only noise."""
    windows = {name: np.array(values, float) for name, values in run.tables["windows"].to_pydict().items()}
    count = len(windows["hits"])
    firsts = np.unique(np.arange(_TIME_STEPS) * count // _TIME_STEPS)
    seconds = windows["end_time"] - windows["start_time"] + 1e-300  # a window of no length still has a mean
    hits, requests, area, length = (
        np.add.reduceat(values, firsts)
        for values in (windows["hits"], windows["requests"], windows["mean_occupancy"] * seconds, seconds)
    )
    return {
        "end": np.maximum.reduceat(windows["end_time"], firsts) - windows["start_time"][0],
        "hit_ratio": hits / np.where(requests > 0, requests, np.nan),
        "mean": area / length,
    }


def prediction_charts(rows: Mapping[str, Sequence[Row]], unit: str) -> list[Chart]:
    """Each plan's predicted hit ratio and occupancy beside its replay, against its budget."""

    def chart(column: str, predicted: str, title: str, **axis: Any) -> Chart:
        series = []
        for name, listed in rows.items():
            ordered = sorted(listed, key=lambda row: row["capacity"] or 0)
            budgets = [row["capacity"] for row in ordered]
            series += [
                Series(
                    f"{name}, predicted", budgets, [row.get(predicted) for row in ordered], "dashed", name
                ),
                Series(f"{name}, replayed", budgets, [row[column] for row in ordered], "points", name),
            ]
        x_label = f"memory budget ({unit}, log scale)"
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
