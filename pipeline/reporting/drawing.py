"""Drawing a Chart with matplotlib, as a PNG file or as SVG for a page."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.base.atomic import PathLike, atomic_path
from pipeline.base.exhibits import Chart, Series
from pipeline.reporting.axes import FORMATS, label_axes
from pipeline.reporting.palette import COLOURS, MARKERS, slots_for
from pipeline.reporting.terminal import printable

MAX_POINTS = 300  # a series, so that a page's size does not follow the trace's
MAX_MARKERS = 25
_FILE_SIZE, _PAGE_SIZE = (5.4, 3.5), (4.7, 3.0)  # inches; on a phone, the page's text is then of full size
_LEGEND_ROW = 0.2
_LEGEND_LETTERS = 13  # to the inch
_POINTS_PER_INCH = 72
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10.5,
    "axes.titlesize": 11.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#9AA1AC",
    "xtick.color": "#9AA1AC",
    "ytick.color": "#9AA1AC",
    "xtick.labelcolor": "#3D4451",
    "ytick.labelcolor": "#3D4451",
    "axes.labelcolor": "#3D4451",
    "grid.color": "#E9EBEF",
    "lines.markersize": 4.5,
    "lines.linewidth": 1.8,
    "legend.fontsize": 10,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Drawing:
    """`points` has each point's place, as shares of the width and height, and the text of its hover."""

    svg: str
    points: list[tuple[float, float, str]]


def save_png(chart: Chart, path: PathLike) -> Path:
    with _drawn(chart, _FILE_SIZE, None) as (figure, _), atomic_path(path) as scratch:
        figure.savefig(scratch, format="png", dpi=140, metadata={"Software": None})
    return Path(path)


def draw_svg(chart: Chart, number: int, colours: dict[str, int] | None = None) -> Drawing:
    """Without its title, which the page sets as text.

    `number` keeps the ids of one page's charts apart, and `colours` has that page's slots.
    """
    text = io.StringIO()
    size = _FILE_SIZE if chart.draw else _PAGE_SIZE
    with _drawn(replace(chart, title=""), size, colours, f"chart-{number}") as (figure, plotted):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        points = [point for axes, series in plotted for point in _hover_points(chart, axes, series)]
    svg = text.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Drawing(re.sub(r"(\.\d\d)\d+(?=[^<>]*>)", r"\1", svg), points)


@contextmanager
def _drawn(
    chart: Chart, size: tuple[float, float], colours: dict[str, int] | None, salt: str = ""
) -> Iterator[tuple[Figure, list[tuple[Axes, Series]]]]:
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": salt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|Attempting to set identical")
        series = [_drawable(chart, entry) for entry in chart.series]
        labels = [_short(entry.label) for entry in series if entry.label]
        most = 2 if len(labels) == 4 else 3
        columns = max(1, min(most, int(_LEGEND_LETTERS * size[0]) // (max(map(len, labels), default=0) + 4)))
        axes = _new_axes(chart, *size, legend_rows=-(-len(labels) // columns))
        figure = axes.figure
        assert isinstance(figure, Figure)
        right = axes.twinx() if any(entry.right_axis for entry in series) else None
        slots = slots_for(series, colours)
        plotted = [(right if entry.right_axis and right else axes, entry) for entry in series]
        bars = [id(entry) for entry in series if entry.style == "bars"]
        handles = [_plot(on, entry, slots[entry.colour or entry.label], bars) for on, entry in plotted]
        axes.set_title(_title(chart), loc="left", y=1)
        label_axes(chart, axes, right)
        if chart.draw:
            chart.draw(axes)
        if labels:
            named = [handle for handle, entry in zip(handles, series, strict=True) if entry.label]
            place: Any = "outside lower center" if chart.draw else "lower center"
            figure.legend(named, labels, loc=place, ncols=columns, columnspacing=1.2)
        yield figure, plotted


def _new_axes(chart: Chart, width: float, height: float, legend_rows: int) -> Axes:
    """Fixed margins, since measuring them doubles the time to draw; a custom drawing needs that, though."""
    legend = _LEGEND_ROW * legend_rows
    figure = Figure(
        (width, height + legend), dpi=_POINTS_PER_INCH, layout="constrained" if chart.draw else None
    )
    if not chart.draw:
        height += legend
        title = 0.12 + 0.2 * len(_title(chart).splitlines())
        right = 0.85 if any(series.right_axis for series in chart.series) else 0.25
        figure.subplots_adjust(0.92 / width, (0.65 + legend) / height, 1 - right / width, 1 - title / height)
    return figure.subplots()


def _title(chart: Chart) -> str:
    return textwrap.fill(printable(chart.title), 46, max_lines=2, placeholder="…")


def _short(label: str) -> str:
    text = printable(label)
    return text if len(text) <= 50 else f"{text[:21]}…{text[-28:]}"


def _drawable(chart: Chart, series: Series) -> Series:
    """The series as arrays, thinned, without the points that its axes cannot show."""
    x, y = np.asarray(series.x), np.asarray(series.y, float)
    shown = np.isfinite(y) & ((y > 0) | (not chart.log_y) | series.right_axis)
    if x.dtype.kind not in "US":
        x = x.astype(float)
        shown &= np.isfinite(x) & ((x > 0) | (not chart.log_x))
    rows = np.flatnonzero(shown)
    if len(rows) > MAX_POINTS:
        spread = np.geomspace if chart.log_x else np.linspace
        even = np.linspace(1, len(rows), MAX_POINTS // 2)
        rows = rows[np.union1d(spread(1, len(rows), MAX_POINTS // 2).round(), even.round()).astype(int) - 1]
    low, high = (
        None if edge is None else np.asarray(edge, float)[rows] for edge in (series.low, series.high)
    )
    return replace(series, x=x[rows], y=y[rows], low=low, high=high)


def _plot(axes: Axes, series: Series, slot: int, bars: list[int]) -> Any:
    colour, marker = COLOURS[slot % len(COLOURS)], MARKERS[slot % len(MARKERS)]
    if series.style == "bars":
        named = series.x.dtype.kind in "US"
        centres = (
            np.asarray(axes.xaxis.update_units(series.x) and axes.convert_xunits(series.x))
            if named
            else series.x
        )
        width = 0.8 * (np.diff(np.sort(centres)).min() if len(centres) > 1 else 1) / len(bars)
        shift = (bars.index(id(series)) - (len(bars) - 1) / 2) * width
        return axes.bar(centres + shift, series.y, width, color=colour)
    if series.low is not None and series.high is not None:
        if series.style == "points":
            axes.vlines(series.x, series.low, series.high, color=colour, linewidth=1)
        else:
            axes.fill_between(series.x, series.low, series.high, color=colour, alpha=0.15, linewidth=0)
    marked = series.style in ("marked", "points") or len(series.x) == 1
    return axes.plot(
        series.x,
        series.y,
        color=colour,
        linestyle={"dashed": "--", "points": "none"}.get(series.style, "-" if slot < len(COLOURS) else ":"),
        drawstyle="steps-post" if series.style == "steps" else "default",
        zorder=3 - slot / 100,
        marker=marker if marked else "",
        markevery=None if series.style == "points" else max(1, len(series.x) // MAX_MARKERS),
        markersize=3 if series.style == "points" and len(series.x) > 60 else None,
    )[0]


def _hover_points(chart: Chart, axes: Axes, series: Series) -> Iterator[tuple[float, float, str]]:
    if not len(series.x):
        return
    places = axes.transData.transform(np.column_stack([axes.convert_xunits(series.x), series.y]))
    shares = places / (axes.figure.bbox.width, axes.figure.bbox.height)
    show_y = FORMATS["number" if series.right_axis else chart.y_format]
    for (across, up), x, y in zip(shares.tolist(), series.x.tolist(), series.y.tolist(), strict=True):
        where = x if isinstance(x, str) else FORMATS[chart.x_format](x)
        yield (
            round(across, 3),
            round(1 - up, 3),
            f"{_short(series.label)}: {show_y(y)} at {where}".lstrip(": "),
        )
