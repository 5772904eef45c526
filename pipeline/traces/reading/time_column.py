"""Which column says when a request was made, and not how long it took."""

import polars as pl

from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.names import endings, has_word
from pipeline.traces.reading.samples import filled_text, holds_times

TIME_NAMES = [
    *("startutc", "time", "timestamp", "ts", "datetime", "eventtime", "requesttimestamp", "msec"),
    *("timelocal", "timeiso8601", "epoch", "unixtime", "clocktime", "optime", "accesstime", "arrivaltime"),
    *("arrival", "edgestarttimestamp", "starttime", "starteddatetime", "startedat"),
    *("reqtime", "createdat", "date", "t"),
]
_OF_DURATIONS = ("reqtime",)  # the date of a request at Akamai, and its duration elsewhere
_OF_THE_ITEM = "modified|expires?|expiry|mtime|headers?"
_CLOCK = r"^\d\d?:\d\d(:[\d.,]+)?( ?[AaPp][Mm])?(Z| ?[-+][\d:]{2,5})?$"


def time_columns(reading: Reading, sample: pl.DataFrame, free: list[str], is_web: bool) -> dict[str, str]:
    """`time`, and `date` if the day stands in a column of its own."""
    free = [name for name in free if not sample[name].dtype.is_nested()]
    if "time" in reading.options.columns:
        return {}
    plain = {name: next((end for _, end in endings(name) if end in TIME_NAMES), "") for name in free}
    named = [name for name in free if plain[name] and not has_word(name, _OF_THE_ITEM)]
    # Beside a `timestamp`, Logstash's `@timestamp` may be when it read the line.
    named.sort(
        key=lambda name: (not len(filled_text(sample[name])), TIME_NAMES.index(plain[name]), "@" in name)
    )
    named = [name for name in named if plain[name] not in _OF_DURATIONS or holds_times(sample[name])]
    if named and not _may_be_durations(sample[named[0]], is_web):
        return with_day(sample, named[0], free)
    others = [name for name in free if name not in named and not has_word(name, _OF_THE_ITEM)]
    dated = next((name for name in named + others if holds_times(sample[name])), None)
    if dated:
        clocks = (name for name in others if _holds_clocks(sample[name]))
        is_day = not filled_text(sample[dated]).str.contains(r":|^[\d.]{10,}$").any()
        return {"date": dated, "time": clock} if is_day and (clock := next(clocks, None)) else {"time": dated}
    if named and is_web and _are_jumbled(sample[named[0]]) and "status" in reading.columns:
        raise reading.error(
            f"has small numbers in no order under {named[0]!r}, which may be how long requests took. "
            f"Add --time {named[0]} if they say when, or else --time none."
        )
    return {"time": named[0]} if named else {}


def with_day(sample: pl.DataFrame, time: str, free: list[str]) -> dict[str, str]:
    day = next((name for name in free if endings(name)[-1][1] in ("date", "day")), None)
    clocked = filled_text(sample[time]).str.contains(r"^\d\d?:\d\d").any()
    return {"time": time, "date": day} if day and day != time and clocked else {"time": time}


def _holds_clocks(values: pl.Series) -> bool:
    return share_matching(filled_text(values), _CLOCK) > 0.8


def _may_be_durations(values: pl.Series, is_web: bool) -> bool:
    numbers = filled_text(values).str.replace(r" ?[mµun]?s$", "").cast(pl.Float64, strict=False).drop_nulls()
    if not len(numbers) or holds_times(values):
        return False
    return is_web or not numbers.is_sorted() or (len(numbers) > 1 and numbers.n_unique() == 1)


def _are_jumbled(values: pl.Series) -> bool:
    numbers = filled_text(values).cast(pl.Float64, strict=False).drop_nulls()
    steps = numbers.diff().drop_nulls()
    return min((steps < 0).sum(), (steps > 0).sum()) > len(steps) / 4 and bool((numbers < 1e5).all())
