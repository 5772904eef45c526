"""One key to a line, with no times."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.names import plain_name
from pipeline.traces.reading.usual_names import NAMES

_CODE_FENCE = r"^```\w*$"


def read(log: Log) -> Iterator[pl.DataFrame]:
    header_line = _header_line(log)
    for lines in log.lines():
        key = pl.col("text").str.strip_chars("\t ")
        rows = lines.filter(pl.col("line") > header_line)
        yield rows.select("line", key=pl.when(~key.str.contains(_CODE_FENCE)).then(key))


def _header_line(log: Log) -> int:
    """A first line such as `key` is a header, unless it comes again as a key or the user says otherwise."""
    line, text = log.numbered_sample[0]
    name, asked = plain_name(text), log.options.columns.get("key")
    usual = name in NAMES["key"] and text.strip('"')[:1].isalpha() and text not in log.sample[1:]
    told_lines = log.options.format == "lines"
    is_header = log.options.header
    if is_header is None and not told_lines and not asked and name in ("time", "timestamp", "size"):
        raise log.error(f"has one column, {text!r}, and no key. If that line is a key, add --no-header.")
    if is_header is None:
        is_header = name == plain_name(asked) if asked else usual and not told_lines
    for role, column in log.options.columns.items():
        if not log.options.declines(role) and not (role == "key" and (column == "1" or is_header)):
            raise log.error(f"has one key to a line, and no column {column!r}. Check the flags and --format.")
    if is_header:
        log.columns = {"key": text[:40]}
    return line if is_header else 0


LINES = Format(lambda log: log.share_matching(r"\s|^<") < 0.3, read, named_columns=True)
