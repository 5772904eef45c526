"""JSON that holds many records: an array, a `records` batch, or indented records one after another."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.reading.text import MAX_LINE_BYTES

MAX_DEPTH = 64
_DEPTH_STEPS = np.zeros(256, np.int8)
_DEPTH_STEPS[list(b"[{")], _DEPTH_STEPS[list(b"]}")] = 1, -1

_STRING = r'"(?:[^"\\]|\\.)*"'
_PLAIN_FIELDS = rf"(?:\s*{_STRING}\s*:\s*(?:{_STRING}|[\w.+-]+|\[[^\[\]{{}}]*\])\s*,){{0,20}}"
_RECORD = r'\s*(?:\{|"(?:\{\\"|(?:[^ "]{1,200} ){4}))'  # an object, or a line of a log and not a mere key
_ARRAY = re.compile(rf"\[{_RECORD}")
_BATCH = re.compile(rf'\{{({_PLAIN_FIELDS})\s*"([Rr]ecords|logEvents|events)"\s*:\s*\[{_RECORD}')
_INDENTED_JOURNAL = re.compile(r'\{\n(?:.*\n){0,60}?\s*"__CURSOR" :')


def batch_level(sample: list[str]) -> int | None:
    """The depth at which the records are, if the text that starts with these lines is a batch."""
    start = "\n".join(line[:2000] for line in sample)
    if _ARRAY.match(start):
        return 1
    if batch := _BATCH.match(start):
        # One request's record may have a list of that name too, but not at its start or as the only record.
        is_lone = sum(line.startswith('{"') for line in sample[1:]) == 0 and batch[2] != "events"
        is_cloudwatch = '"logStream"' in batch[1]
        return 2 if not batch[1] or is_lone or is_cloudwatch else None
    return 0 if _INDENTED_JOURNAL.match(start) else None


def depths(name: str, data: bytes, line: int, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The depth after each byte, and which bytes are outside strings."""
    codes = np.frombuffer(data.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    after = start + (_DEPTH_STEPS[codes] * outside).cumsum(dtype=np.int32)
    if len(after) and after.max() > MAX_DEPTH:
        line += data.count(b"\n", 0, int((after > MAX_DEPTH).argmax()))
        raise InputError(
            f"{name}, line {line:,}: JSON nested deeper than the limit of {MAX_DEPTH}. Flatten it."
        )
    return after, outside


def split_records(name: str, pieces: Iterable[bytes], level: int) -> Iterator[pl.DataFrame]:
    """`line` and `text` of each value in the arrays at depth `level`, or of each outermost one for 0."""
    held, line, depth = b"", 1, 0
    for piece in chain(pieces, [b"\n"]):
        data = held + piece
        codes = np.frombuffer(data, np.uint8)
        after, outside = depths(name, data, line, depth)
        newlines = codes == ord("\n")
        if level:
            opens = (after == level) & (_DEPTH_STEPS[codes] == 1)
            between = (after < level) | (outside & (opens | ((after == level) & (codes == ord(",")))))
            # A cut inside a string would lose track of its quotes.
            ends = np.flatnonzero(between & outside)
        else:
            between = (after <= 0) & newlines
            ends = np.flatnonzero(between)
        done = int(ends[-1]) + 1 if len(ends) else 0
        if len(data) - done > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line:,}: a value is over the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Write one request to a line, or one array of them."
            )
        held = data[done:]
        if done:
            yield _values(codes[:done], between[:done], newlines[:done], line, level)
            line, depth = line + int(np.count_nonzero(newlines[:done])), int(after[done - 1])
    if held.strip() or depth > 0:
        raise InputError(
            f"{name}, line {line:,}: the JSON is cut short, or a bracket is not closed. Mend it."
        )


def _values(
    codes: np.ndarray, between: np.ndarray, newlines: np.ndarray, line: int, level: int
) -> pl.DataFrame:
    """The stretches of text that are not `between` values, each made one line."""
    is_end = between & ~np.concatenate([[True], between[:-1]])
    flat = np.where(is_end, np.uint8(ord("\n")), np.where(newlines, np.uint8(ord(" ")), codes))
    text = pl.read_lines(b"\n" + flat[is_end | ~between].tobytes()).to_series()[1:].str.strip_chars_start()
    starts = np.flatnonzero(is_end) - text.str.len_bytes().to_numpy()
    values = pl.DataFrame(
        {"line": line + np.flatnonzero(newlines).searchsorted(starts), "text": text.str.strip_chars_end()}
    ).filter(pl.col("text") != "")
    if level < 2:
        return values
    # The batch's other fields, such as a list of names or an object of totals, hold no records.
    return values.filter(
        pl.col("text").str.contains(rf"^(?:\{{|{_STRING}$)"), pl.col("text").str.contains(r"[ :]")
    )
