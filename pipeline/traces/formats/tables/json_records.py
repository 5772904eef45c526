"""JSON lines, or one JSON array. Nested fields are named with dots, as in `request.url`."""

import re
from collections.abc import Iterator
from itertools import chain

import polars as pl

from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.json_text import field_values, opening, record_lines, sample_fields
from pipeline.traces.reading.log import Format, Log


def recognises(log: Log) -> bool:
    starts = re.match(r'\{\s*["}]|\[\s*([\[\]{"]|-?\d+\s*[,\]]|$)', opening(log))
    return bool(starts) or log.share_matching(r'^\{\s*"') > 0.5


def read(log: Log) -> Iterator[pl.DataFrame]:
    batches = (lines for lines in record_lines(log) if lines.height)
    first = next(batches, None)
    fields = {} if first is None else sample_fields(first)
    if first is None or not fields:
        raise log.error(
            'has no JSON records. Give objects such as {"time": 1, "key": "a"}, as lines or an array.'
        )
    if len(fields) > 1:
        fields.pop((), None)
    paths = {".".join(path) if path else "key": path for path in fields}
    sample = pl.DataFrame({name: pl.Series(fields[path], dtype=pl.String) for name, path in paths.items()})
    chosen = choose_columns(log, sample)
    for lines in chain([first], batches):
        values = field_values(lines["text"], {column: paths[column] for column in chosen.values()})
        yield select_roles(values, chosen).with_columns(lines["line"])


JSON = Format(recognises, read, named_columns=True)
