"""JSON records as one line each, whether they came as lines, as an array or indented; and their fields."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.reading.log import Log
from pipeline.traces.reading.text import MAX_LINE_BYTES

MAX_DEPTH = 64
MAX_FIELDS = 2_000
Path = tuple[str, ...]

_DEPTH_STEPS = np.zeros(256, np.int8)
_DEPTH_STEPS[list(b"[{")], _DEPTH_STEPS[list(b"]}")] = 1, -1
_LONG_INTEGER = r'([{,]\s*"(?:[^"\\]|\\.)*"\s*:\s*)(-?\d{19,})(\s*[,}])'


def opening(log: Log) -> str:
    """The start of the content, past any comment or code fence."""
    return " ".join(line[:2000] for line in log.sample[:50] if not line.startswith(("//", "```")))


def record_lines(log: Log) -> Iterator[pl.DataFrame]:
    """`line` and `text` of each record, none deeper than MAX_DEPTH."""
    is_array = opening(log).startswith("[")
    if not is_array and log.share_matching(r"^\{.*\},?$") >= 0.3:
        for lines in log.lines():
            for line, text in (
                lines.filter(pl.col("text").str.count_matches(r"[\[{]") > MAX_DEPTH)
                .select("line", "text")
                .rows()
            ):
                _depths(log, text.encode(), line)
            yield lines.with_columns(pl.col("text").str.strip_suffix(","))
    else:
        yield from _split_records(log, int(is_array))


def _depths(log: Log, data: bytes, line: int, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The depth after each byte, and which bytes are outside strings."""
    codes = np.frombuffer(data.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    depths = start + (_DEPTH_STEPS[codes] * outside).cumsum(dtype=np.int32)
    if len(depths) and depths.max() > MAX_DEPTH:
        line += data.count(b"\n", 0, int((depths > MAX_DEPTH).argmax()))
        raise InputError(
            f"{log.name}, line {line:,}: JSON nested deeper than the limit of {MAX_DEPTH}. Flatten it."
        )
    return depths, outside


def _split_records(log: Log, level: int) -> Iterator[pl.DataFrame]:
    """Cut the text where its records end: at commas in an array (`level` 1), and at line ends outside one."""
    held, line, depth = b"", 1, 0
    for piece in _closed(log.text()):
        data = held + piece
        codes = np.frombuffer(data, np.uint8)
        depths, outside = _depths(log, data, line, depth)
        newlines = codes == ord("\n")
        cuts = (depths <= 0) & newlines
        if level:
            outermost = ((depths == 1) & (codes == ord("["))) | ((depths == 0) & (codes == ord("]")))
            cuts |= outside & (outermost | ((depths == 1) & (codes == ord(","))))
        ends = np.flatnonzero(cuts)
        done = int(ends[-1]) + 1 if len(ends) else 0
        if len(data) - done > MAX_LINE_BYTES:
            raise InputError(
                f"{log.name}, line {line:,}: a value is over the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Write one request to a line, or one array of them."
            )
        held = data[done:]
        if done:
            flat = np.where(cuts, np.uint8(ord("\n")), np.where(newlines, np.uint8(ord(" ")), codes))[:done]
            text = pl.read_lines(b"\n" + flat.tobytes()).to_series()[1:]
            starts = ends - text.str.strip_chars_start().str.len_bytes().to_numpy()
            numbers = line + np.flatnonzero(newlines).searchsorted(starts)
            yield pl.DataFrame({"line": numbers, "text": text.str.strip_chars()}).filter(pl.col("text") != "")
            line, depth = line + int(np.count_nonzero(newlines[:done])), int(depths[done - 1])
    if held.strip() or depth > 0:
        raise InputError(
            f"{log.name}, line {line:,}: the JSON is cut short, or a bracket is not closed. Mend it."
        )


def _closed(pieces: Iterator[bytes]) -> Iterator[bytes]:
    yield from pieces
    yield b"\n"


def sample_fields(lines: pl.DataFrame) -> dict[Path, list[str | None]]:
    """The single values in the first records, as text, by their path."""
    records = []
    for text in lines["text"].head(200):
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
    elif not isinstance(value, list):
        yield path, None if value is None else str(value).encode(errors="replace").decode()


def field_values(text: pl.Series, paths: dict[str, Path]) -> pl.DataFrame:
    """A column of text for each path; null where a record lacks it or is not JSON."""
    if len(text) and all(len(path) == 1 for path in paths.values()):
        schema = {path[0]: pl.String for path in paths.values()}
        try:
            rows = pl.read_ndjson(("\n" + text.str.join("\n").item()).encode(), schema=schema)
            if rows.height == len(text):
                return pl.DataFrame({name: rows[path[0]] for name, path in paths.items()})
        except pl.exceptions.PolarsError:
            pass  # a record is malformed; the slower way below tells which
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
