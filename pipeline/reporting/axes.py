"""A chart's axes: their scales, where their ticks go, and how their figures are written."""

from collections.abc import Callable

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from pipeline.base.exhibits import Chart
from pipeline.base.units import format_amount, format_duration

_LONG_LABEL = 28  # letters; at full size it would be taller than the axes
_SUFFIXES = ((1e9, "G"), (1e6, "M"), (1e4, "k"))


def _number(value: float) -> str:
    for least, suffix in _SUFFIXES:
        if least <= abs(value) < 1e12:
            return f"{value / (1e3 if suffix == 'k' else least):.4g}{suffix}"
    return f"{value:.4g}"


FORMATS: dict[str, Callable[[float], str]] = {
    "number": _number,
    "percent": lambda value: f"{100 * value:.3g}%",
    "bytes": lambda value: format_amount(value, "bytes"),
    "duration": format_duration,
}


def label_axes(chart: Chart, axes: Axes, right: Axes | None) -> None:
    axes.set_xlabel(chart.x_label)
    axes.set_ylabel(chart.y_label, fontsize="small" if len(chart.y_label) > _LONG_LABEL else None)
    axes.grid(bool(chart.series))
    if chart.from_zero:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    for axis, scale, log, kind in (
        (axes.xaxis, axes.set_xscale, chart.log_x, chart.x_format),
        (axes.yaxis, axes.set_yscale, chart.log_y, chart.y_format),
    ):
        if axis.units is not None:  # named categories
            continue
        if log:
            scale("log")
            low, high = axis.get_view_interval()
            steps = (1, 2, 5) if high < 60 * low else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
            axis.set_minor_locator(ticker.NullLocator())
        if log and kind == "duration":
            axis.set_major_locator(_round_durations(*axis.get_view_interval()))
        elif axis is axes.xaxis and (high < 10 * low if log else kind in ("bytes", "duration")):
            axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))  # more would overlap
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _, kind=kind: FORMATS[kind](value)))
    if right:
        right.set_ylabel(chart.right_label)
        right.spines["right"].set_visible(True)
        right.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _number(value)))


def _round_durations(low: float, high: float) -> ticker.Locator:
    marks = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10, 60, 600, 7200, 43200, 259200, 2592000, 31536000)
    inside = [mark for mark in marks if low <= mark <= high]
    return ticker.FixedLocator(inside, nbins=5) if len(inside) > 1 else _three_across(low, high)


def _three_across(low: float, high: float) -> ticker.Locator:
    return ticker.FixedLocator(np.geomspace(low, high, 7)[1::2].tolist())
