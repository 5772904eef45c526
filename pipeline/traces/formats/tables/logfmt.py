"""`name=value` pairs, as from logfmt, Heroku's router or Traffic Server, and LTSV's `name:value`."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.http import without_other_records
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.samples import spread
from pipeline.traces.reading.tokens import Tokens

_PAIRS = r'(?:^|\s)[A-Za-z_@][\w.@-]*=(?:"(?:[^"\\]|\\.)*"|\S*)\s+[A-Za-z_@][\w.@-]*='
_LTSV = r"^[A-Za-z_][\w.-]*:[^\t]*(?:\t[A-Za-z_][\w.-]*:[^\t]*){2,}$"


def recognises(log: Log) -> bool:
    """Pairs that are only some column's text, such as cookies, leave the log a table."""
    if log.options.separator or log.options.header is not None:
        return False
    first_pair = r"^(?:[^\s,;|\"]+ +){0,5}"
    is_pairs = (
        log.share_matching(_PAIRS) > 0.5 and log.share_matching(first_pair + r"[A-Za-z_@][\w.@-]*=") > 0.5
    )
    return is_pairs or log.share_matching(_LTSV) > 0.5


def read(log: Log) -> Iterator[pl.DataFrame]:
    is_ltsv = log.share_matching(_LTSV) > 0.5
    batches = (_as_pairs(lines) if is_ltsv else lines for lines in log.lines() if lines.height)
    first = next(batches)
    tokens = Tokens(spread(first, "text")["text"])
    chosen = choose_columns(log, tokens.sample)
    for lines in chain([first], batches):
        rows = select_roles(tokens.values(lines["text"], chosen), chosen).with_columns(lines["line"])
        yield without_other_records(log, rows)


def _as_pairs(lines: pl.DataFrame) -> pl.DataFrame:
    escaped = pl.col("text").str.replace_all('"', r"\x22", literal=True)
    return lines.with_columns(escaped.str.replace_all(r"([\w.-]+):([^\t]*)", '${1}="${2}"'))


LOGFMT = Format(recognises, read, named_columns=True)
