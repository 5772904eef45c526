"""CSV, TSV and other text tables, with a header or without."""

from collections.abc import Iterator

import polars as pl

from pipeline.base.progress import log as notes
from pipeline.traces.formats.tables.key_lines import LINES
from pipeline.traces.reading.columns import choose_columns, named_by_user, select_roles
from pipeline.traces.reading.delimited import LINE, PROBLEM
from pipeline.traces.reading.layout import Layout, find_layout
from pipeline.traces.reading.log import Format, Log, share_matching
from pipeline.traces.reading.samples import holds_times
from pipeline.traces.reading.web_columns import WebColumns

_BYTES = r"^-?\d+(\.0+|([,.\s]\d{3})*)$"
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049


def read(log: Log) -> Iterator[pl.DataFrame]:
    layout = find_layout(log)
    if layout is None:
        if not LINES.recognises(log):
            raise log.error("does not split evenly into columns. Name the --separator, or check --format.")
        yield from LINES.read(log)
        return
    sample = layout.sample(log)
    if sample.is_empty():
        raise log.error("has a header but no requests. Give a log with at least one.")
    chosen = choose_columns(log, sample) if layout.has_header else _by_position(log, sample)
    _check_for_spreadsheet_damage(log, select_roles(sample, chosen))
    if layout.first_line > 1 + layout.has_header:
        notes.info(f"{log.name}: the table's rows start on line {layout.first_line}.")
    yield from table_rows(log, layout, chosen, _plain_numbers(log, sample, chosen))


def table_rows(
    log: Log, layout: Layout, chosen: dict[str, str], numbers: dict[str, pl.DataType]
) -> Iterator[pl.DataFrame]:
    for rows in layout.splitter.rows(layout.blocks(log), numbers):
        yield select_roles(rows, chosen, LINE, PROBLEM).rename({LINE: "line", PROBLEM: "problem"})


def _plain_numbers(log: Log, sample: pl.DataFrame, chosen: dict[str, str]) -> dict[str, pl.DataType]:
    """The columns that the CSV parser can read as numbers itself, which saves a pass."""
    types = {"size": pl.Int64()} | (
        {} if log.options.time_format or "date" in chosen else {"time": pl.Float64()}
    )
    columns = list(chosen.values())
    return {
        column: types[role]
        for role, column in chosen.items()
        if role in types
        and columns.count(column) == 1
        and not sample[column].cast(types[role], strict=False).has_nulls()
    }


def _by_position(log: Log, sample: pl.DataFrame) -> dict[str, str]:
    """Without a header: a time, then a key, then a size. Anything else needs the user's word."""
    chosen = named_by_user(log, sample.columns)
    free = [column.name for column in sample if column.name not in chosen.values() and column.count()]
    if "time" not in log.options.columns and (time := _time_column(sample, free)):
        free.remove(chosen.setdefault("time", time))
        if free and share_matching(sample[free[0]], r"^\d\d?:\d\d(:[\d.,]+)?$") > 0.8:
            chosen["date"], chosen["time"] = time, free.pop(0)
    if "key" not in chosen:
        sized = (
            len(free) == 2
            and "time" in chosen
            and "size" not in chosen
            and share_matching(sample[free[1]], _BYTES) > 0.8
        )
        if len(free) != 1 and not sized:
            if {"key", "status"} <= WebColumns(sample, chosen).choose(["key", "method", "status"]).keys():
                return choose_columns(log, sample)
            raise log.error(
                f"has {sample.width} columns and no header, so the key is not known. Give their numbers, "
                "as in --time 1 --item 2 --size 3; or, if each whole line is a key, add --format lines."
            )
        chosen |= dict(zip(("key", "size"), free, strict=False))
    log.columns = {role: f"column {column}" for role, column in chosen.items()}
    return chosen


def _time_column(sample: pl.DataFrame, free: list[str]) -> str | None:
    """Numbers that never fall, dates, or else a first column of numbers that cannot well be the key."""
    if len(free) < 2 and sample.width == len(free):
        return None
    numeric = [name for name in free if share_matching(sample[name], r"^-?\d[\d.,\s]*([eE][-+]?\d+)?$") > 0.5]
    rising = sample["1"].str.replace(",", ".").cast(pl.Float64, strict=False).drop_nulls().is_sorted()
    if "1" in numeric and rising:
        return "1"
    dated = next((name for name in free if holds_times(sample[name])), None)
    if (
        dated is None
        and "1" in numeric
        and (numeric != ["1", "2"] or sample.width > 2 or share_matching(sample["1"], r"\."))
    ):
        return "1"
    return dated


def _check_for_spreadsheet_damage(log: Log, sample: pl.DataFrame) -> None:
    rounded = sample["key"].str.extract(r"^(\d[.,]\d+[eE]\+(?:1[1-9]|[2-3]\d))$").drop_nulls()
    if len(rounded):
        raise log.error(
            f"has keys such as {rounded[0]}: long ids rounded together as floats. Export them again as text."
        )
    if "time" not in sample.columns or log.options.time_unit or log.options.time_format:
        return
    days = sample["time"].cast(pl.Float64, strict=False).drop_nulls()
    if len(days) and days.is_between(*_SPREADSHEET_DAYS).all() and share_matching(sample["time"], r"\.\d{5}"):
        raise log.error(
            f"has times such as {days[0]}, which may be a spreadsheet's dates. "
            "Add --time-format spreadsheet if so, or else --time-unit s."
        )


CSV = Format(lambda log: find_layout(log) is not None, read, named_columns=True)
