"""Apache's and nginx's common and combined logs, with any fields added before the time or after the size."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.http.added_fields import AddedFields
from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log, captured

_REQUEST = r'(?:[^"\\]|\\.|"[^ ])*'
_LINE = (
    rf'^(?P<head>[^"]*?|(?:[^"]|"[^"]*")*?)[ \t]+\[(?P<time>[^\[\]]+)\][ \t]+"(?P<request>{_REQUEST})"[ \t]+'
    r"(?P<status>[0-9]{1,3}|-)[ \t]+(?P<size>[^ \t]+)[ \t]*(?P<tail>.*)"
)
_START = r'^\S.*?[ \t]\[[^\[\]]*\d:\d\d[^\[\]]*\][ \t]+".*"[ \t]+(?:\d{3}|-)[ \t]+'
_TIME_LENGTH = len("01/Dec/2026:10:00:00 +0000")


def recognises(log: Log) -> bool:
    """Where a dash always follows the status and a number follows that, the size is somewhere else."""
    sized = log.share_matching(_START + r"\d+(?:\s|$)")
    unsized = log.share_matching(_START + r"-(?:\s|$)")
    return sized + unsized >= 0.3 and (sized > 0 or not log.share_matching(_START + r"-\s+\d+(?:\s|$)"))


def read(log: Log) -> Iterator[pl.DataFrame]:
    added = AddedFields(log)
    for lines in log.lines():
        yield with_requests(log, added.in_place_of_ends(_fields(lines)))


def _fields(lines: pl.DataFrame) -> pl.DataFrame:
    """Cutting at fixed marks is several times faster than the pattern, which is left the odd lines."""
    rest, fields = lines["text"], {"line": lines["line"]}
    for name, mark in (("head", " ["), ("time", '] "'), ("request", '" ')):
        fields[name], rest = rest.str.splitn(mark, 2).struct.unnest()
    fields["status"], fields["size"], fields["tail"] = rest.str.splitn(" ", 3).struct.unnest()
    rows = pl.DataFrame(fields)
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
