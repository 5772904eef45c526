"""JSON records as one line each, whether they came as lines, as an array or indented; and their fields."""

import json
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import polars as pl

from pipeline.traces.reading.log import Log, Reading
from pipeline.traces.wrappers.batches import MAX_DEPTH, depths, split_records

MAX_FIELDS = 2_000
Path = tuple[str, ...]
LISTED = "\0"  # ends the path of a list, whose values are read as one, with commas between them

_LONG_INTEGER = r'([{,]\s*"(?:[^"\\]|\\.)*"\s*:\s*)(-?\d{19,})(\s*[,}])'


def opening(log: Log) -> str:
    """The start of the content, past any comment or code fence."""
    return " ".join(line[:2000] for line in log.sample[:50] if not line.startswith(("//", "```")))


def record_lines(log: Log) -> Iterator[pl.DataFrame]:
    """`line` and `text` of each record, none deeper than MAX_DEPTH."""
    is_array = opening(log).startswith("[")
    if not is_array and log.share_matching(r"^\{.*\},?$") >= 0.3:
        for lines in log.lines():
            check_depths(log, lines)
            yield lines.with_columns(pl.col("text").str.strip_suffix(","))
    else:
        yield from split_records(log.name, log.text(), int(is_array))


def check_depths(log: Reading, lines: pl.DataFrame) -> None:
    brackets = pl.col("text").str.count_matches(r"[\[{]")
    for line, text in lines.filter(brackets > MAX_DEPTH).select("line", "text").rows():
        depths(log.name, text.encode(), line)


def sample_fields(lines: pl.DataFrame) -> dict[Path, list[str | None]]:
    """The single values in the first records, as text, by their path."""
    records = []
    for text in lines["text"].head(300):
        try:
            records.append(dict(_leaves(json.loads(text, parse_int=str, parse_float=str), ())))
        except ValueError:
            continue
    paths = list(dict.fromkeys(path for record in records for path in record))[:MAX_FIELDS]
    return {path: [record.get(path) for record in records] for path in paths}


def _leaves(value: Any, path: Path) -> Iterator[tuple[Path, str | None]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            if name.isprintable() and not set(name) & set("'\"\\"):
                yield from _leaves(inner, (*path, name))
    elif isinstance(value, list):
        # Headers are often lists of one value, as are the fields of a search in Elasticsearch.
        if path and value and all(isinstance(inner, str) for inner in value):
            yield from _leaves(", ".join(value), (*path, LISTED))
    else:
        yield path, None if value is None else str(value).encode(errors="replace").decode()


def field_values(text: pl.Series, paths: Mapping[str, Path]) -> pl.DataFrame:
    """A column of text for each path; null where a record lacks it or is not JSON."""
    inner = {name: path[:-1] if path[-1:] == (LISTED,) else path for name, path in paths.items()}
    values = _all_at_once(text, inner)
    values = _one_by_one(text, inner) if values is None else values
    return values.with_columns(_joined(values[name]) for name in paths if inner[name] != paths[name])


def _joined(lists: pl.Series) -> pl.Series:
    return (
        lists.str.replace_all(r'^\["?|"?\]$', "")
        .str.replace_all(r'", ?"', ", ")
        .str.replace_all(r'\\(["/\\])', "${1}")
    )


def _all_at_once(text: pl.Series, paths: dict[str, Path]) -> pl.DataFrame | None:
    """None if a record is malformed or has another structure."""
    if not len(text) or not all(paths.values()):
        return None
    try:
        rows = pl.read_ndjson(
            ("\n" + text.str.join("\n").item()).encode(), schema=_schema(list(paths.values()))
        )
        columns = {name: reduce(_member, path[1:], rows[path[0]]) for name, path in paths.items()}
    except pl.exceptions.PolarsError:
        return None
    is_text = all(column.dtype == pl.String for column in columns.values())
    return pl.DataFrame(columns) if is_text and rows.height == len(text) else None


def _schema(paths: list[Path]) -> dict[str, Any]:
    inside = {first: [path[1:] for path in paths if path[0] == first and path[1:]] for first, *_ in paths}
    return {name: pl.Struct(_schema(rest)) if rest else pl.String for name, rest in inside.items()}


def _member(records: pl.Series, name: str) -> pl.Series:
    return records.struct.unnest()[name]


def _one_by_one(text: pl.Series, paths: dict[str, Path]) -> pl.DataFrame:
    text = text.str.replace(r",\s*\}$", "}")
    # This parser would round integers of more than 64 bits, so they are put in quotes first.
    for _ in range(2):
        text = text.str.replace_all(_LONG_INTEGER, '${1}"${2}"${3}')
    return pl.DataFrame({name: _at(text, path) for name, path in paths.items()})


def _at(text: pl.Series, path: Path) -> pl.Series:
    if not path:
        bare = text.str.extract(r"^(-?\d+)$")
        return bare.fill_null(text.set(~text.str.starts_with('"'), "").str.json_path_match("$"))
    return text.str.json_path_match("$" + "".join(f"['{name}']" for name in path))
