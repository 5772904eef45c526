"""A few fields of deep JSON records, whose other fields may hold a prompt's text."""

from collections.abc import Mapping

import polars as pl

from pipeline.traces.reading.json_text import field_values
from pipeline.traces.reading.log import Log

# Half of a pair, as text that was cut inside an emoji has, and controls, which polars writes back unescaped.
_AWKWARD = r"\\u(?:[dD][89a-fA-F][0-9a-fA-F]|00[01])[0-9a-fA-F]"


def nested_values(text: pl.Series, paths: Mapping[str, str]) -> pl.DataFrame:
    """A column of text for each dotted path."""
    steps = {name: tuple(path.split(".")) for name, path in paths.items()}
    return field_values(_objects(text), steps).cast(pl.String)


def _objects(text: pl.Series) -> pl.Series:
    """What is plainly no object becomes an empty one, which keeps the rest of its batch on the quick path."""
    is_object = (text.str.starts_with("{") & text.str.ends_with("}")).fill_null(False)
    return (
        text.set(~is_object, "{}").str.replace_all(_AWKWARD, r"\ufffd").str.replace_all(r"[\x00-\x1f]", " ")
    )


def elements(records: pl.DataFrame, name: str) -> pl.DataFrame:
    """`line` and `text`, with each record that holds a list under `name` replaced by that list's elements."""
    if not records["text"].str.contains(rf'"{name}"\s*:\s*\[').any():
        return records
    lists = _objects(records["text"]).str.json_path_match(f"$.{name}")
    holds = lists.str.starts_with("[").fill_null(False)
    wrapped = ('{"text":' + lists.set(~holds, "null") + "}\n").str.join("").item()
    try:
        inner = pl.read_ndjson(wrapped.encode(), schema={"text": pl.List(pl.String)})["text"]
    except pl.exceptions.PolarsError:  # a string that only looks like a list
        return records
    listed = records.with_columns(text=pl.when(holds).then(inner).otherwise(pl.concat_list("text")))
    return listed.explode("text").drop_nulls("text")


def typed_lines(log: Log, lines: pl.DataFrame, paths: Mapping[str, str]) -> pl.DataFrame:
    """`line`, `text`, `type` and the `paths` of an agent's log, every line of which says what type it is."""
    rows = nested_values(lines["text"], {"type": "type", **paths}).hstack(lines["line", "text"])
    problem = pl.when(pl.col("type").is_null()).then(pl.lit("it is cut short, or is not JSON with a type"))
    return log.counts.sound(rows.with_columns(problem=problem))


def sampled(log: Log) -> str:
    """The start of the content, with its lines whole."""
    return "\n".join(log.sample)
