"""What a chart, a table or a section shows, apart from how it is drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Series:
    """Series with the same `colour` name share a colour and a marker, as a prediction and its replay do."""

    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "marked", "points", "steps", "bars"] = "marked"
    colour: str | None = None
    low: Any = None
    high: Any = None
    right_axis: bool = False


@dataclass(frozen=True)
class Chart:
    """A format is `number`, `percent`, `bytes` or `duration`. `draw` may add to the matplotlib axes."""

    name: str
    title: str
    x_label: str = ""
    y_label: str = ""
    series: Sequence[Series] = ()
    log_x: bool = False
    log_y: bool = False
    from_zero: bool = False
    x_format: str = "number"
    y_format: str = "number"
    right_label: str = ""
    caption: str = ""
    draw: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Table:
    """`marked` lists the rows to stress. The `caption` is a heading, unless it ends with a full stop."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Section:
    """Its parts in reading order: paragraphs, tables, and runs of charts."""

    title: str
    parts: Sequence[str | Table | Sequence[Chart]]
