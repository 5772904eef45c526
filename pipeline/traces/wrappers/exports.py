"""Exports from Kibana, Splunk and the like in which a request is only the text of one field."""

import re

import polars as pl

from pipeline.traces.reading.delimited import LINE, Splitter, split_sample
from pipeline.traces.reading.json_text import check_depths, field_values, sample_fields
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.wrappers.wrapper import Lines, Wrapper

_MESSAGE = r"(?:_source\.)?(?:@?message|event\.original|_raw|textPayload|line|log)"
_OWN_FIELD = r"(?i)(?:^|[._])(?:url|uri|request|method|verb)(?:$|[._])"
_REQUEST = r'"[A-Z]+ \S+ HTTP/\d'


def _message(names: list[str], options: LogOptions) -> str | None:
    """None if the request has been parsed into fields already, or if the user has named the key's."""
    if "key" in options.columns or any(re.search(_OWN_FIELD, name) for name in names):
        return None
    return next((name for name in names if re.fullmatch(_MESSAGE, name)), None)


def _paths(texts: pl.Series) -> dict[str, tuple[str, ...]]:
    return {".".join(path): path for path in sample_fields(texts.to_frame("text"))}


def _are_records(sample: pl.Series, options: LogOptions) -> bool:
    flat = sample.filter(sample.str.count_matches(r"[\[{]") < 200)
    return (
        share_matching(flat, r"^\{.*" + _REQUEST) >= 0.5 and _message(list(_paths(flat)), options) is not None
    )


def _from_records(frames: Lines, reading: Reading) -> Lines:
    path = None
    for lines in frames:
        check_depths(reading, lines)
        if path is None:
            paths = _paths(lines["text"])
            path = paths.get(_message(list(paths), reading.options) or "", ("message",))
        yield lines.with_columns(field_values(lines["text"], {"inner": path}))


def _header(line: str) -> Splitter:
    separator = ";" if line.count(";") > line.count(",") else ","
    return Splitter(separator, tuple(dict.fromkeys(split_sample([line[:100_000]], separator)[0])))


def _are_rows(sample: pl.Series, options: LogOptions) -> bool:
    return (
        share_matching(sample, _REQUEST) >= 0.5
        and _message(list(_header(sample[0]).names), options) is not None
    )


def _from_rows(frames: Lines, reading: Reading) -> Lines:
    splitter = None
    for lines in frames:
        if splitter is None:
            splitter, lines = _header(lines["text"][0].strip()), lines[1:]
        rows = splitter.split(lines.select("line", "text"))
        inner = rows[_message(list(splitter.names), reading.options) or ""]
        yield lines.join(pl.DataFrame({"line": rows[LINE], "inner": inner}), on="line", maintain_order="left")


RECORDS = Wrapper("exported records", _are_records, _from_records)
ROWS = Wrapper("an exported table", _are_rows, _from_rows)
