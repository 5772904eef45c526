"""A web log in a layout of its owner's making, whose fields are told by their shape, in any order."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.layout import find_layout
from pipeline.traces.reading.log import Format, Log, share_matching
from pipeline.traces.reading.samples import holds_times, spread
from pipeline.traces.reading.tokens import Tokens
from pipeline.traces.reading.web_columns import WebColumns

_URL = r'(?:^|[ "=\[])(?:/|https?://)'
_TIME_THEN_PAIRS = r'^["\[][^"\]=]*\d:\d\d[^"\]=]*["\]] \w+='
_UNMARKED = pl.col("text").str.strip_chars_start("*")  # a much-copied format starts `***$time_local`


def recognises(log: Log) -> bool:
    """Flags that speak of a table's columns, a header and tabs all leave the log to the reader of tables."""
    options = log.options
    if {"key", "time"} <= options.columns.keys() or options.separator or options.header is not None:
        return False
    if (
        log.share_matching(_URL) < 0.5
        or log.share_matching(r'\t.*\t|(\S\|\S.*){3}|^\[?\{|^\[\s*"[^ ]*"\s*,') > 0.3
    ):
        return False
    sample = Tokens(pl.Series(log.sample)).sample
    chosen = WebColumns(sample, {}).choose(["key", "method", "status"])
    asked = options.columns.get("key")
    if asked and (asked not in sample.columns or share_matching(sample[asked], _URL) < 0.5):
        return False
    if "key" not in chosen:
        return False
    if not chosen["key"].isdecimal() and log.share_matching(_TIME_THEN_PAIRS) < 0.5:
        return False
    has_method = "method" in chosen or sample[chosen["key"]].str.contains(" ").any()
    if not has_method and not ("status" in chosen and sample.width > 3 and any(map(holds_times, sample))):
        return False
    layout = find_layout(log)
    return layout is None or not layout.has_header


def read(log: Log) -> Iterator[pl.DataFrame]:
    batches = (lines.with_columns(_UNMARKED) for lines in log.lines() if lines.height)
    first = next(batches)
    tokens = Tokens(spread(first, "text")["text"])
    chosen = choose_columns(log, tokens.sample)
    for lines in chain([first], batches):
        yield select_roles(tokens.values(lines["text"], chosen), chosen).with_columns(lines["line"])


CUSTOM = Format(recognises, read, named_columns=True)
