"""JSON records of which one field is a line of the log, and JSON strings that are one."""

import polars as pl

from pipeline.traces.reading.json_text import field_values
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.wrappers.batches import MAX_DEPTH, depths
from pipeline.traces.wrappers.wrapper import Wrapper, mostly

_STRING = r'"(?:[^"\\]|\\.)*"'
_CLOUDWATCH_FIELD = rf'"(?:message|timestamp|id|eventId|ingestionTime|logStreamName)"\s*:\s*(?:{_STRING}|\d+)'


def has_fields(sample: pl.Series, options: LogOptions, message: str, *others: str) -> bool:
    """Whether these are envelopes, unless the user wants the `message` itself as the key."""
    records = sample.filter(sample.str.starts_with("{"))
    if len(records) < len(sample) / 2 or options.columns.get("key") == message:
        return False
    fields = [
        rf'[{{,]\s*"{message}"\s*:\s*(?:"|\[\s*\d)',
        *(rf'[{{,]\s*"(?:{names})"\s*:' for names in others),
    ]
    return all(share_matching(records, field) >= 0.5 for field in fields)


def envelope_fields(lines: pl.DataFrame, reading: Reading, **fields: str) -> pl.DataFrame:
    """Add a column for each field, null where the line lacks it or is not JSON."""
    bracketed = lines.filter(pl.col("text").str.count_matches(r"[\[{]") > MAX_DEPTH)
    outside_strings = pl.col("text").str.replace_all(_STRING, "").str.count_matches(r"[\[{]")
    for line, text in bracketed.filter(outside_strings > MAX_DEPTH).select("line", "text").rows():
        depths(reading.name, text.encode(), line)
    return lines.with_columns(field_values(lines["text"], {name: (field,) for name, field in fields.items()}))


CLOUDWATCH = Wrapper(
    "CloudWatch events",
    lambda sample, options: (
        has_fields(sample, options, "message", "timestamp")
        and share_matching(sample, rf"^\{{(?:\s*{_CLOUDWATCH_FIELD}\s*[,}}])+$") >= 0.5
        and share_matching(sample, r'"message"\s*:\s*"(?:\{|(?:[^ "]+(?: |\\t)){3})') >= 0.5
    ),
    lambda frames, reading: (
        envelope_fields(lines, reading, inner="message", stamp="timestamp") for lines in frames
    ),
)
STRINGS = Wrapper(
    "JSON strings",
    mostly(rf"^{_STRING}$"),
    lambda frames, _: (
        lines.with_columns(inner=pl.col("text").str.extract(f"^{_STRING}$", 0).str.json_path_match("$"))
        for lines in frames
    ),
)
