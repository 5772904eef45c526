"""LLM prefix-cache traces, as Mooncake publishes them: JSON with a list of block hashes for each request.

Each block is a request. A whole-number `timestamp` counts milliseconds; one with a fraction, seconds.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.json_text import field_values, opening, record_lines, sample_fields
from pipeline.traces.reading.log import Format, Log

_BLOCKS = r'(?i)"(?:hash[ _]?ids|block[ _]?hashes|block[ _]?ids)\s*"\s*:\s*\['
_HASH = r'"(?:[^"\\]|\\.)*"|[^\s,]+'


def read(log: Log) -> Iterator[pl.DataFrame]:
    chosen = None
    for lines in record_lines(log):
        if lines.is_empty():
            continue
        if chosen is None:
            fields = {path[0]: values for path, values in sample_fields(lines).items() if len(path) == 1}
            sample = pl.DataFrame(fields, dict.fromkeys(fields, pl.String))
            chosen = choose_columns(log, sample.with_columns(item=pl.lit("")))
            chosen = {role: column for role, column in chosen.items() if role in ("time", "user")}
            log.columns = chosen | {"key": "the block hashes"}
            log.time_unit = _unit(sample[chosen["time"]]) if "time" in chosen else None
        values = field_values(lines["text"], {column: (column,) for column in chosen.values()})
        hashes = lines["text"].str.extract(_BLOCKS + r"([^\]]*)\].*\}$").str.extract_all(_HASH)
        rows = lines.select("line", *select_roles(values, chosen), key=hashes)
        rows = log.counts.keep(rows, pl.col("key").list.len() > 0, "requests without blocks")
        key = pl.col("key")
        yield rows.explode("key").with_columns(
            pl.when(key != "null").then(key.str.strip_suffix(".0").str.strip_chars('"'))
        )


def _unit(times: pl.Series) -> str | None:
    """None leaves it to the usual rules, as for dates and Unix times."""
    is_mooncake = times.name.lower() == "timestamp" and times.str.contains(r"^\d{1,9}(\.0+)?$").any()
    return "ms" if is_mooncake and not times.str.contains(r"\.\d*[1-9]").any() else None


LLM_PREFIX = Format(lambda log: bool(re.search(_BLOCKS, opening(log))), read, named_columns=True)
