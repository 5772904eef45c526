"""A few fields of deep JSON records, whose other fields may hold a prompt's text."""

from collections.abc import Mapping

import polars as pl

from pipeline.traces.reading.json_text import field_values
from pipeline.traces.reading.log import Log

_SURROGATE = r"\\u[dD][89a-fA-F][0-9a-fA-F]{2}"  # text that was cut inside an emoji has half a pair


def nested_values(text: pl.Series, paths: Mapping[str, str]) -> pl.DataFrame:
    """A column of text for each dotted path. An object on the way may also be JSON inside a string."""
    objects = text.set(~text.str.starts_with("{").fill_null(False), "{}")
    split = {name: path.partition(".") for name, path in paths.items()}
    heads = {head: (head,) for head, _, _ in split.values()}
    outer = field_values(objects.str.replace_all(_SURROGATE, r"\ufffd"), heads)
    columns = {name: outer[head] for name, (head, _, rest) in split.items() if not rest}
    for head in heads:
        if inner := {name: rest for name, (start, _, rest) in split.items() if start == head and rest}:
            columns |= nested_values(outer[head], inner).to_dict()
    return pl.DataFrame(columns).cast(pl.String)


def elements(records: pl.DataFrame, name: str) -> pl.DataFrame:
    """`line` and `text`, with each record that holds a list under `name` replaced by that list's elements."""
    holds = records["text"].str.contains(rf'"{name}"\s*:\s*\[')
    if not holds.any():
        return records
    lists = nested_values(records["text"], {name: name})[name]
    holds = lists.str.starts_with("[").fill_null(False)
    wrapped = '{"text":' + lists.set(~holds, "null") + "}\n"
    inner = pl.read_ndjson(wrapped.str.join("").item().encode(), schema={"text": pl.List(pl.String)})["text"]
    listed = records.with_columns(text=pl.when(holds).then(inner).otherwise(pl.concat_list("text")))
    return listed.explode("text").drop_nulls("text")


def typed_lines(log: Log, lines: pl.DataFrame, paths: Mapping[str, str]) -> pl.DataFrame:
    """`line`, `type` and the `paths` of an agent's log, every line of which says what type it is."""
    rows = nested_values(lines["text"], {"type": "type", **paths}).with_columns(lines["line"])
    problem = pl.when(pl.col("type").is_null()).then(pl.lit("it is cut short, or is not JSON with a type"))
    return log.counts.sound(rows.with_columns(problem=problem))


def sampled(log: Log) -> str:
    """The start of the content, with its lines whole."""
    return "\n".join(log.sample)
