"""LLM prefix-cache traces, as Mooncake publishes them: JSON with a list of block hashes for each call.

Each block is a request. A whole-number `timestamp` counts milliseconds; one with a fraction, seconds.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.llm.call_book import book_of, call_format
from pipeline.traces.reading.columns import choose_columns, plain_name, select_roles
from pipeline.traces.reading.json_text import field_values, opening, record_lines, sample_fields
from pipeline.traces.reading.log import Log

BLOCKS = r'(?i)"(?:hash[ _]?ids|block[ _]?hashes|block[ _]?ids)\s*"\s*:\s*\['
_COUNTING = r"^\s*(0\s*,\s*)?1\s*,\s*2\s*(,|$)"
_FACTS = {
    "input_tokens": ("inputlength", "inputtokens", "prompttokens", "in"),
    "output_tokens": ("outputlength", "outputtokens", "completiontokens", "out"),
    "cached_tokens": ("cachedtokens",),
    "block_tokens": ("blocksize",),
    "conversation": ("conversationid", "sessionid"),
    "model": ("model",),
    "stop": ("stop", "stopreason", "finishreason"),
    "scope": ("hashidscope",),
}


def calls(log: Log) -> Iterator[pl.DataFrame]:
    chosen, scope = None, ""
    for lines in record_lines(log):
        if lines.is_empty():
            continue
        is_first = chosen is None
        if chosen is None:
            fields = {path[0]: values for path, values in sample_fields(lines).items() if len(path) == 1}
            chosen = _choose(log, pl.DataFrame(fields, dict.fromkeys(fields, pl.String)))
            if "local" in fields.get(chosen.pop("scope", ""), []):
                scope = book_of(log).prefixes.own_scope(log.name.rpartition("/")[2])
        values = field_values(lines["text"], {column: (column,) for column in chosen.values()})
        hashes = lines["text"].str.extract(BLOCKS + r"([^\]]*)\].*\}$")
        if is_first and not scope and hashes.head(1).str.contains(_COUNTING).any():
            book_of(log).note_counted_ids(log.name)
        problem = pl.when(hashes.is_null()).then(pl.lit("it has no list of block hashes"))
        yield lines.select(
            "line", *select_roles(values, chosen), hashes=hashes, problem=problem, scope=pl.lit(scope)
        )


def _choose(log: Log, sample: pl.DataFrame) -> dict[str, str]:
    chosen = choose_columns(log, sample.with_columns(item=pl.lit("")))
    chosen = {role: column for role, column in chosen.items() if role in ("time", "user")}
    log.columns = chosen | {"key": "the block hashes"}
    log.time_unit = _unit(sample[chosen["time"]]) if "time" in chosen else None
    return chosen | {
        fact: column
        for fact, names in _FACTS.items()
        for column in sample.columns
        if plain_name(column) in names
    }


def _unit(times: pl.Series) -> str | None:
    """None leaves it to the usual rules, as for dates and Unix times."""
    is_mooncake = times.name.lower() == "timestamp" and times.str.contains(r"^\d{1,9}(\.0+)?$").any()
    return "ms" if is_mooncake and not times.str.contains(r"\.\d*[1-9]").any() else None


LLM_PREFIX = call_format(lambda log: bool(re.search(BLOCKS, opening(log))), calls, named_columns=True)
