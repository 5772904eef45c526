"""Apache's and nginx's common and combined logs, with any fields added before the time or after the size."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.http.added_fields import AddedFields
from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log, captured
from pipeline.traces.reading.tokens import Tokens
from pipeline.traces.reading.web_columns import WebColumns

_REQUEST = r'(?:[^"\\]|\\.|"[^ ])*'
_LINE = (
    rf'^(?P<head>[^"]*?|(?:[^"]|"[^"]*")*?)[ \t]+\[(?P<time>[^\[\]]+)\][ \t]+"(?P<request>{_REQUEST})"[ \t]+'
    r"(?P<status>[0-9]{1,3}|-)[ \t]+(?P<size>[^ \t]+)[ \t]*(?P<tail>.*)"
)
_START = r'^\S.*?[ \t]\[[^\[\]]*\d:\d\d[^\[\]]*\][ \t]+"(?:[^"]*|[A-Z]+ .*)"[ \t]+(?:\d{3}|-)[ \t]+'
_TIME_LENGTH = len("01/Dec/2026:10:00:00 +0000")


def recognises(log: Log) -> bool:
    if not log.mentions("]") or log.share_matching(_START + r"(?:\d+|-)(?:\s|$)") < 0.3:
        return False
    return log.share_matching(_START + r"(?:\d+|-)\s+\d+(?:\s|$)") < 0.5 or _size_follows_status(log)


def _size_follows_status(log: Log) -> bool:
    """With several numbers after the status, the layout may be another that starts alike."""
    chosen = WebColumns(Tokens(pl.Series(log.sample)).sample, {}).choose(["key", "status", "size"])
    places = [chosen.get(role, "") for role in ("key", "status", "size")]
    return not all(map(str.isdecimal, places)) or int(places[0]) + 1 == int(places[1]) == int(places[2]) - 1


def read(log: Log) -> Iterator[pl.DataFrame]:
    added = AddedFields(log)
    for lines in log.lines():
        yield with_requests(log, added.in_place_of_ends(_fields(lines)))


def _fields(lines: pl.DataFrame) -> pl.DataFrame:
    """Cutting at fixed marks is several times faster than the pattern, which is left the odd lines."""
    front, back = lines["text"].str.splitn('" ', 2).struct.unnest()
    head, middle = front.str.splitn(" [", 2).struct.unnest()
    time, request = middle.str.splitn('] "', 2).struct.unnest()
    status, size, tail = back.str.splitn(" ", 3).struct.unnest()
    rows = lines.select("line", head=head, time=time, request=request, status=status, size=size, tail=tail)
    usual = rows.select(
        (pl.col("time").str.len_bytes() == _TIME_LENGTH)
        & ~pl.col("request").str.ends_with("\\")
        & pl.col("status").cast(pl.UInt16, strict=False).is_not_null()
        & (pl.col("size").cast(pl.Int64, strict=False).is_not_null() | (pl.col("size") == "-"))
    )
    odd = ~usual.to_series().fill_null(False)
    if not odd.any():
        return rows
    return rows.filter(~odd).merge_sorted(captured(lines.filter(odd), _LINE), "line")


COMBINED = Format(recognises, read)
