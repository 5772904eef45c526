"""Cutting lines into fields at spaces: compiled, since a pattern that does it is twenty times slower.

A field is bare, in quotes or in brackets, and may have `name=` in front. A bare one goes on past the spaces
of a list (`a, b : c`), of a time and its zone, of `HIT from name` and of `bytes 0-9/10`.
"""

import string

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.base.arrays import Flags, Ints
from pipeline.base.compiled import kernel

_ROW, _PLACE, _NAME, _EQUALS, _START, _END = range(6)
_SPACE, _QUOTE, _BACKSLASH, _OPEN, _CLOSE, _COMMA, _SEMICOLON, _IS, _COLON = b' "\\[],;=:'
_PLUS, _MINUS, _ZERO, _NINE = b"+-09"
_IN_NAMES = np.isin(np.arange(256), list((string.ascii_letters + string.digits + "_.@-").encode()))
_OTHER_GROUP, _HIT_FROM, _MISS_FROM, _BYTES, _RANGE = (
    np.frombuffer(text, np.uint8) for text in (b" : ", b"HIT from ", b"MISS from ", b"bytes ", b"bytes=")
)


class Fields:
    """Those without a name have places, from 1. `widths` counts them in each line."""

    def __init__(self, texts: pl.Series) -> None:
        array = texts.fill_null("").rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1].copy()
        self.data = np.frombuffer(bytearray(data or b" "), np.uint8)
        self.widths = np.zeros(len(texts), np.int64)
        table = np.empty((np.count_nonzero(self.data <= _SPACE) + len(texts), 6), np.int64)
        self.table = table[: _cut(self.data, bounds, table, self.widths)]

    def names(self) -> list[str]:
        named = self.table[self.table[:, _PLACE] == 0]
        return self._texts(named[:, _NAME], named[:, _EQUALS]).unique(maintain_order=True).to_list()

    def at(self, places: int | Ints) -> pl.Series:
        """Each line's field at one place, or at a place of its own."""
        wanted = places if isinstance(places, int) else places[self.table[:, _ROW]]
        return self._column(self.table[(self.table[:, _PLACE] == wanted) & (self.table[:, _PLACE] > 0)])

    def named(self, name: str) -> pl.Series:
        found = self.table[self.table[:, _EQUALS] - self.table[:, _NAME] == len(name)]
        found = found[(self._texts(found[:, _NAME], found[:, _EQUALS]) == name).to_numpy()]
        return self._column(found[np.diff(found[:, _ROW], prepend=-1) > 0])

    def _column(self, found: Ints) -> pl.Series:
        values = self._texts(found[:, _START], found[:, _END])
        if len(values) == len(self.widths):
            return values
        return pl.Series(dtype=pl.String).clear(len(self.widths)).scatter(found[:, _ROW], values)

    def _texts(self, starts: Ints, ends: Ints) -> pl.Series:
        """Arrow's texts lie end to end, so what is between the wanted ones is made texts too, and dropped."""
        bounds = np.append(np.column_stack([starts, ends]), len(self.data))
        both = pa.LargeStringArray.from_buffers(
            len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(self.data)
        )
        return pl.Series(both.take(pa.arange(0, len(both), 2)))


@kernel
def _cut(data: Flags, bounds: Ints, table: Ints, widths: Ints) -> int:
    count = 0
    for row in range(len(widths)):
        at, stop = bounds[row], bounds[row + 1]
        while at < stop:
            if data[at] <= _SPACE:
                at += 1
                continue
            equals = _end_of_name(data, at, stop)
            start = equals + 1 if equals > at else at
            end = _closing_mark(data, start, stop)
            if end:
                start, after = start + 1, _end_of_word(data, end, stop)
            else:
                after = _end_of_word(data, start, stop)
                while _goes_on(data, start, after, stop):
                    after = _end_of_word(data, after + 1, stop)
                end = after - (after > start and data[after - 1] in (_COMMA, _SEMICOLON))
            widths[row] += equals == at
            field = table[count]
            field[_ROW], field[_PLACE] = row, widths[row] if equals == at else 0
            field[_NAME], field[_EQUALS], field[_START], field[_END] = at, equals, start, end
            count, at = count + 1, after
    return count


@kernel
def _end_of_word(data: Flags, at: int, stop: int) -> int:
    while at < stop and data[at] > _SPACE:
        at += 1
    return at


@kernel
def _end_of_name(data: Flags, start: int, stop: int) -> int:
    """The place of the `=`, or `start` if there is no name. `bytes=0-9` is a range, not a named size."""
    at = start
    while at < stop and _IN_NAMES[data[at]]:
        at += 1
    if at == stop or data[at] != _IS or data[start] <= _NINE:
        return start
    if _reads(data, start, stop, _RANGE):
        end = _end_of_word(data, at, stop)
        for inside in range(at, end):
            if data[inside] == _MINUS and end > at + 2:
                return start
    return at


@kernel
def _closing_mark(data: Flags, start: int, stop: int) -> int:
    """0 for a field that is bare, as `[::1]:80` is."""
    if start == stop or (data[start] != _QUOTE and data[start] != _OPEN):
        return 0
    mark, at = _QUOTE if data[start] == _QUOTE else _CLOSE, start + 1
    while at < stop and data[at] != mark and (mark == _QUOTE or data[at] != _OPEN):
        at += 2 if data[at] == _BACKSLASH else 1
    is_closed = at < stop and data[at] == mark
    return at if is_closed and not (at + 1 < stop and mark == _CLOSE and data[at + 1] == _COLON) else 0


@kernel
def _goes_on(data: Flags, start: int, end: int, stop: int) -> bool:
    if end == start or end + 1 >= stop or data[end] != _SPACE:
        return False
    last, following = data[end - 1], data[end + 1]
    if last in (_COMMA, _SEMICOLON):
        is_named = last == _COMMA and _end_of_name(data, end + 1, stop) > end + 1
        return not is_named and following != _QUOTE and following != _OPEN
    if following in (_PLUS, _MINUS):
        return end - start >= 8 and _ZERO <= last <= _NINE and _end_of_word(data, end + 1, stop) == end + 6
    return (
        _reads(data, end, stop, _OTHER_GROUP)
        or (end - start > 2 and _reads(data, end - 2, stop, _OTHER_GROUP))
        or (end - start <= 8 and _reads(data, start, stop, _HIT_FROM))
        or (end - start <= 9 and _reads(data, start, stop, _MISS_FROM))
        or (end - start == 5 and _reads(data, start, stop, _BYTES) and _ZERO <= following <= _NINE)
    )


@kernel
def _reads(data: Flags, at: int, stop: int, text: Flags) -> bool:
    same = 0
    while same < len(text) and at + same < stop and data[at + same] == text[same]:
        same += 1
    return same == len(text)
