"""Finding a text table in a file: its separator, its header if it has one, and where its rows start."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from pipeline.traces.reading.delimited import Splitter, split_sample
from pipeline.traces.reading.log import Log
from pipeline.traces.reading.names import plain_name
from pipeline.traces.reading.options import WHITESPACE
from pipeline.traces.reading.text import Block
from pipeline.traces.reading.times import is_date
from pipeline.traces.reading.usual_names import known_names

SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
MAX_COLUMNS = 2_000
MAX_TITLE_LINES = 30
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Without a header, the columns are named "1", "2" and so on."""

    splitter: Splitter
    has_header: bool
    first_line: int

    def sample(self, log: Log) -> pl.DataFrame:
        rows = [row for row in log.numbered_sample if row[0] >= self.first_line]
        lines = pl.DataFrame(rows, {"line": pl.Int64, "text": pl.String}, orient="row")
        return self.splitter.split(lines)[:, : len(self.splitter.names)]

    def blocks(self, log: Log) -> Iterator[Block]:
        for block in log.blocks():
            above = max(self.first_line - block.first_line, 0)
            if above < block.line_count:
                data = block.data.split(b"\n", above)[-1]
                yield Block(block.first_line + above, block.line_count - above, data)


def find_layout(log: Log) -> Layout | None:
    """None for a file whose lines do not split evenly into several fields."""
    lines = [(number, text) for number, text in log.numbered_sample if not text.startswith("```")]
    declared = re.fullmatch(r'"?sep=([\t;|,])"?', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[1:] if declared else lines
    given = log.options.separator or (declared[1] if declared else None)
    tables = {
        separator: split_sample([text for _, text in lines], separator)
        for separator in ([given] if given else SEPARATORS)
        if 0 < max((text.count(separator) for _, text in lines), default=0) < MAX_COLUMNS
    }
    numbers = [number for number, _ in lines]
    if log.options.header is not False and (found := _known_header(log, tables)):
        separator, index = found
        return _headed(separator, tables[separator][index:], numbers[index])
    return _plain_table(log, tables, numbers)


def fixed_layout(
    log: Log, width: int, fits: Callable[[list[str]], bool], wide: int | None = None
) -> Layout | None:
    """The layout of a table with `width` known columns, if most of its rows `fit`, however it was saved."""
    for separator in [log.options.separator] if log.options.separator else SEPARATORS:
        numbered = [
            line for line in log.numbered_sample if width - 1 <= line[1].count(separator) < MAX_COLUMNS
        ]
        rows = split_sample([text for _, text in numbered], separator) if numbered else []
        fitting = [row for row in rows if _width(row) >= width and fits(row[: _width(row)])]
        if len(fitting) >= len(log.sample) / 2:
            padding = min(len(row) - _width(row) for row in fitting)
            has_header = _width(rows[0]) >= width and not any(map(is_value, rows[0]))
            names = tuple(str(column + 1) for column in range(width + padding))
            return Layout(
                Splitter(separator, names, wide), has_header, numbered[0][0] + 1 if has_header else 1
            )
    return None


def _known_header(log: Log, tables: dict[str, list[list[str]]]) -> tuple[str, int] | None:
    """The separator and row that give the most usual or asked-for names, and no values."""
    asked = {plain_name(name) for name in log.options.columns.values() if not name.isdecimal()}
    best, found = (0, False), None
    for separator, rows in tables.items():
        width = _usual_width(rows)
        for index, row in enumerate(rows[:MAX_TITLE_LINES]):
            if len(row) < 2 or any(map(is_value, row)):
                continue
            names = max(known_names(row), len(asked.intersection(map(plain_name, row))))
            score = (names, _width(row) <= width <= len(row))
            # One usual name may be a key that happens to read `file` or `page`; it needs more to go on.
            credible = names > 1 or (score[1] and (asked or _stands_out(row, rows[index + 1 :])))
            if names and credible and score > best:
                best, found = score, (separator, index)
    return found


def _plain_table(log: Log, tables: dict[str, list[list[str]]], numbers: list[int]) -> Layout | None:
    shares = {separator: _even_share(rows) for separator, rows in tables.items()}
    even = [separator for separator, share in shares.items() if share >= max(0.5, 0.9 * max(shares.values()))]
    if not even:
        return None
    # A `;` in each user agent splits the lines evenly too, but into far fewer fields than the separator does.
    widest = max((_usual_width(tables[mark]) for mark in even if mark != WHITESPACE), default=0)
    separator = next(mark for mark in even if mark == "\t" or 2 * _usual_width(tables[mark]) >= widest)
    rows = tables[separator]
    width = _usual_width(rows)
    start = next((index for index, row in enumerate(rows) if not _is_comment(row, width)), 0)
    index = next((index for index in range(start, len(rows)) if len(rows[index]) == width), start)
    if log.options.header or (log.options.header is None and _stands_out(rows[index], rows[index + 1 :])):
        return _headed(separator, rows[index:], numbers[index])
    return Layout(
        Splitter(separator, tuple(str(column + 1) for column in range(width))), False, numbers[start]
    )


def _headed(separator: str, rows: list[list[str]], line: int) -> Layout:
    header = rows[0][1:] if rows[0][0] == "#" and separator == WHITESPACE else rows[0]
    if len(rows) > 1 and _usual_width(rows[1:]) == _width(header):
        header = header[: _width(header)]
    names: list[str] = []
    for index, cell in enumerate(header):
        name = cell.lstrip("# ").replace("\0", "")
        while not name or name in names:
            name += f"({index + 1})"
        names.append(name)
    return Layout(Splitter(separator, tuple(names)), True, line + 1)


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell[:100])) or is_date(cell[:100])


def _stands_out(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row holds several words that never come again, above a column of numbers or dates."""
    columns = list(zip(*(other for other in below if len(other) == len(row) and other != row), strict=True))
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or any(map(is_value, filled)):
        return False
    recurs = any(cell and cell in cells for cell, cells in zip(row, columns, strict=False))
    return not recurs and any(sum(map(is_value, cells)) > 0.5 * len(cells) for cells in columns)


def _is_comment(row: list[str], width: int) -> bool:
    return row[0].startswith("#") and (len(row) != width or row[0][1:2] in ("", " "))


def _width(row: list[str]) -> int:
    """The number of fields up to the last that is filled."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _even_share(rows: list[list[str]]) -> float:
    width = _usual_width(rows)
    return sum(len(row) == width for row in rows) / len(rows) if width > 1 else 0.0
