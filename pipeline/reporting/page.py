"""One offline HTML page: sections of text, tables and charts. Everything in them is escaped."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pipeline import __version__
from pipeline.base.atomic import PathLike, write_text
from pipeline.base.exhibits import Section
from pipeline.reporting.answer import Answer
from pipeline.reporting.palette import page_colours
from pipeline.reporting.terminal import cell_text, is_figure

MAX_TABLE_ROWS = 200
MAX_CELL_LENGTH = 600

# What prose sets as code: text in backquotes, and a flag, with its value if that is no plain word.
_CODE = re.compile(r"(`[^`]+`|(?<![\w-])--[a-z][a-z-]*(?: (?=\S*(?:[\d=_]|,\w))\S*[\w%])?)")


@dataclass(frozen=True)
class Page:
    title: str
    answer: Answer
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()


def write_page(page: Page, path: PathLike) -> Path:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from pipeline.reporting.drawing import draw_svg

    numbers = count()
    colours = page_colours()
    environment = Environment(
        loader=PackageLoader("pipeline.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    html = environment.get_template("page.html").render(
        page=page,
        version=__version__,
        most_rows=MAX_TABLE_ROWS,
        draw=lambda chart: draw_svg(chart, next(numbers), colours),
        split_code=_CODE.split,
        cell=lambda value: cell_text(value)[:MAX_CELL_LENGTH],
        holds_figures=lambda table, column: all(is_figure(cell_text(row[column])) for row in table.rows),
    )
    return write_text(path, html)
