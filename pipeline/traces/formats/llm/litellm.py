"""LiteLLM's spend logs, as JSON from its API or as JSON or CSV from its table `LiteLLM_SpendLogs`.

The cache's counts are in `metadata`, as are the block hashes if the callback `prefix_block_hashes` is on.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.llm.call_book import call_format
from pipeline.traces.formats.llm.json_fields import elements, nested_values
from pipeline.traces.formats.llm.usage import ANTHROPIC_USAGE, with_lifetime, with_whole_input
from pipeline.traces.formats.tables.table import table_rows
from pipeline.traces.reading.columns import plain_name
from pipeline.traces.reading.json_text import opening, record_lines
from pipeline.traces.reading.layout import MAX_TITLE_LINES, find_layout
from pipeline.traces.reading.log import Log

_COLUMNS = {
    "time": "startTime",
    "id": "request_id",
    "model": "model",
    "conversation": "session_id",
    "input_tokens": "prompt_tokens",
    "output_tokens": "completion_tokens",
    "metadata": "metadata",
    "cache_hit": "cache_hit",
    "status": "status",
    "call_type": "call_type",
}
_DETAILS = "prompt_tokens_details"
_IN_USAGE = {
    "cached_tokens": [f"{_DETAILS}.cached_tokens", "input_tokens_details.cached_tokens"],
    "written_tokens": [
        f"{_DETAILS}.cache_creation_tokens",
        f"{_DETAILS}.cache_write_tokens",
        "input_tokens_details.cache_write_tokens",
    ],
    "written_5m": [f"{_DETAILS}.cache_creation_token_details.ephemeral_5m_input_tokens"],
    "written_1h": [f"{_DETAILS}.cache_creation_token_details.ephemeral_1h_input_tokens"],
}
_IN_METADATA = {
    fact: [
        f"{usage}.{path}"
        for usage in ("usage_object", "additional_usage_values")
        for path in (ANTHROPIC_USAGE[fact], *paths)
    ]
    for fact, paths in _IN_USAGE.items()
}
_HEADER = re.compile(r"(?i)(?=.*start[ _]?time).*prompt[ _]tokens")
_HASHES = "spend_logs_metadata.prefix_block_hashes"


def recognises(log: Log) -> bool:
    if _is_json(log):
        return log.mentions('"prompt_tokens"') and log.mentions('"startTime"')
    return any(_HEADER.match(line[:2000]) for line in log.sample[:MAX_TITLE_LINES])


def _is_json(log: Log) -> bool:
    return opening(log).startswith(("{", "["))


def calls(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"time": "startTime", "key": "the session, or the block hashes"}
    keep = log.counts.keep
    for rows in _from_json(log) if _is_json(log) else _from_table(log):
        rows = keep(
            rows,
            ~pl.col("cache_hit").str.to_lowercase().is_in(["true", "t"]),
            "replies from LiteLLM's own cache",
        )
        rows = keep(rows, pl.col("status") != "failure", "failed calls")
        has_no_prompt = pl.col("call_type").str.contains(
            "embedding|image|speech|transcription|rerank|moderation"
        )
        rows = keep(rows, ~has_no_prompt, "calls of other kinds")
        if rows.height:
            yield with_whole_input(with_lifetime(rows.with_columns(_from_metadata(rows["metadata"]))))


def _from_metadata(metadata: pl.Series) -> pl.DataFrame:
    paths = [
        *(path for paths in _IN_METADATA.values() for path in paths),
        f"{_HASHES}.block_size",
        f"{_HASHES}.hash_ids",
    ]
    return nested_values(metadata, {path: path for path in paths}).select(
        # LiteLLM fills in a 0 for the providers that do not use a name.
        *(
            pl.coalesce(*(pl.col(path).replace("0", None) for path in paths), *paths).alias(fact)
            for fact, paths in _IN_METADATA.items()
        ),
        block_tokens=f"{_HASHES}.block_size",
        hashes=pl.col(f"{_HASHES}.hash_ids").str.extract(r"^\[(.+)\]$"),
    )


def _from_json(log: Log) -> Iterator[pl.DataFrame]:
    for lines in record_lines(log):
        records = elements(lines, "data")
        yield nested_values(records["text"], _COLUMNS).with_columns(records["line"])


def _from_table(log: Log) -> Iterator[pl.DataFrame]:
    layout = find_layout(log)
    named = {plain_name(name): name for name in layout.splitter.names} if layout else {}
    chosen = {fact: named[plain_name(name)] for fact, name in _COLUMNS.items() if plain_name(name) in named}
    if layout is None or "time" not in chosen:
        raise log.error("is not a table with a startTime column. Export the spend logs as CSV or JSON.")
    for rows in table_rows(log, layout, chosen, {}):
        absent = (pl.lit(None, pl.String).alias(fact) for fact in _COLUMNS if fact not in chosen)
        problem = pl.when(pl.col("problem").is_not_null()).then(pl.lit("it does not fit the table's columns"))
        yield rows.with_columns(pl.col(list(chosen)).replace("", None), *absent, problem=problem)


LITELLM = call_format(recognises, calls, drops_repeats=True)
