"""JSON lines, or one JSON array. Nested fields are named with dots, as in `request.url`."""

import re
from collections.abc import Iterator
from itertools import chain

import polars as pl

from pipeline.traces.reading.columns import choose_columns, select_roles
from pipeline.traces.reading.http import without_other_records
from pipeline.traces.reading.json_text import LISTED, Path, field_values, opening, record_lines, sample_fields
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.samples import SAMPLE_ROWS, spread
from pipeline.traces.wrappers.batches import split_records

_SEARCH_RESULT = r'\{\s*"(?:took|_scroll_id|pit_id)"\s*:.*?"hits"\s*:\s*\{'  # Elasticsearch's, in `hits.hits`
# Fields that are left out when they are false or empty, and so may be in no record of the sample.
_COMES_WITH = {
    "cacheLookup": "cacheHit",
    "reqPath": "queryStr",
    "url.path": "url.query",
    "cs-uri-stem": "cs-uri-query",
}


def recognises(log: Log) -> bool:
    starts = re.match(r'\{\s*["}]|\[\s*([\[\]{"]|-?\d+\s*[,\]]|$)', opening(log))
    return bool(starts) or log.share_matching(r'^\{\s*"') > 0.5


def read(log: Log) -> Iterator[pl.DataFrame]:
    if not re.match(_SEARCH_RESULT, opening(log)):
        return read_records(log, record_lines(log))
    values = split_records(log.name, log.text(), 3)
    return read_records(
        log, (hits.filter(pl.col("text").str.contains('"_(?:id|source)"')) for hits in values)
    )


def read_records(log: Log, batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    batches = (lines for lines in batches if lines.height)
    first = next(batches, None)
    fields = {} if first is None else sample_fields(_varied(first))
    if first is None or not fields:
        raise log.error(
            'has no JSON records. Give objects such as {"time": 1, "key": "a"}, as lines or an array.'
        )
    if len(fields) > 1:
        fields.pop((), None)
    for path, texts in list(fields.items()):
        fields |= {other: [None] * len(texts) for other in _companions(path) if other not in fields}
    paths = {".".join(path).removesuffix(f".{LISTED}") if path else "key": path for path in fields}
    sample = pl.DataFrame({name: pl.Series(fields[path], dtype=pl.String) for name, path in paths.items()})
    chosen = choose_columns(log, sample)
    for lines in chain([first], batches):
        values = field_values(lines["text"], {column: paths[column] for column in chosen.values()})
        yield without_other_records(log, select_roles(values, chosen).with_columns(lines["line"]))


def _varied(lines: pl.DataFrame) -> pl.DataFrame:
    """Records from all over, and one for each number of fields, so that a rare field is seen too."""
    unusual = lines.filter(pl.col("text").str.count_matches('":', literal=True).is_first_distinct())
    return pl.concat([spread(lines), unusual.head(SAMPLE_ROWS // 4)]).unique(maintain_order=True).sort("line")


def _companions(path: Path) -> Iterator[Path]:
    for present, absent in _COMES_WITH.items():
        if path[-1:] == (present,):
            yield (*path[:-1], absent)
        elif path[-2:] == tuple(present.split(".")):
            yield (*path[:-2], *absent.split("."))


JSON = Format(recognises, read, named_columns=True)
