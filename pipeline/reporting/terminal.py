"""Tables and JSON for the terminal. Users' text is never read as markup or control codes."""

import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pipeline.base.exhibits import Table

_WIDEST_TEXT = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FIGURE = re.compile(r"[-+±−]?[$€£]?[\d.,]+(e[-+]?\d+)?\s?\S{0,8}( \(.*\))?|-?|inf|tie|least|for ever")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: NaN becomes null, and infinity the text "inf"."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(document: Any) -> str:
    return json.dumps(plain(document), indent=2, default=str) + "\n"


def print_json(document: Any) -> None:
    sys.stdout.write(json_text(document))


def cell_text(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"
    return printable(str(value))


def is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], all_figures: bool = False) -> None:
    """Print aligned columns, figures to the right. Nothing is cut to fit the terminal.

    `all_figures` takes every column after the first for figures, whatever it holds.
    """
    from rich.cells import cell_len

    body = [[cell_text(value) for value in row] for row in rows]
    titles = [printable(header) for header in headers]
    columns = list(zip(titles, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    figures = [(all_figures and i > 0) or all(map(is_figure, column[1:])) for i, column in enumerate(columns)]
    for row in [titles, ["-" * width for width in widths], *body]:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = zip(row, pads, figures, strict=True)
        print("  ".join(pad + cell if right else cell + pad for cell, pad, right in cells).rstrip())


def print_paragraph(text: str) -> None:
    """After a blank line. Flags, paths and names are never broken."""
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)
    print("\n" + textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False))


def print_exhibit(table: Table) -> None:
    if table.caption:
        print_paragraph(table.caption)
    else:
        print()
    print_table(table.headers, table.rows)


def print_facts(facts: Mapping[str, Any]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{printable(name):<{width}}  {cell_text(value)}")


def percent(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.1%}"
