"""Codex's rollouts: JSON lines, of which the `token_count` events report a call's usage and a running total.

An event whose total has not moved is no call. A fork starts with its parent's events, often under new times,
so a call is known by its total among the forks of one session.
"""

import re
from collections.abc import Iterator
from pathlib import PurePath

import polars as pl

from pipeline.traces.formats.llm.call_book import book_of, call_format
from pipeline.traces.formats.llm.checked_calls import number
from pipeline.traces.formats.llm.json_fields import sampled, typed_lines
from pipeline.traces.reading.log import Log
from pipeline.traces.reading.times import Clock

_SIGNS = re.compile(r'(?m)^\{.*"type"\s*:\s*"(session_meta|turn_context|event_msg|response_item)"')
_PARENT = r'"parent_thread_id"\s*:\s*"([^"]+)"'  # of a sub-agent; where it stands varies by version
_REPLAY_SECONDS = 0.5  # a fork copies its parent's events at once, and no real call is so quick
_USAGE = {
    "input_tokens": "input_tokens",
    "output_tokens": "output_tokens",
    "cached_tokens": "cached_input_tokens",
}
_PATHS = {
    "time": "timestamp",
    "event": "payload.type",
    "session": "payload.id",
    "forked_from": "payload.forked_from_id",
    "model": "payload.model",
    "written_tokens": "payload.info.last_token_usage.cache_write_input_tokens",
    **{name: f"payload.info.last_token_usage.{path}" for name, path in _USAGE.items()},
    **{f"total_{name}": f"payload.info.total_token_usage.{path}" for name, path in _USAGE.items()},
}


def recognises(log: Log) -> bool:
    return log.mentions('"payload"') and bool(_SIGNS.search(sampled(log)))


def calls(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"time": "timestamp", "key": "the conversation"}
    parents = pl.when(pl.col("type") == "session_meta").then(pl.col("text").str.extract(_PARENT))
    rows = pl.concat(
        typed_lines(log, lines, _PATHS).with_columns(parent=parents).drop("text") for lines in log.lines()
    )
    # Any later `session_meta` is the parent's, copied.
    meta = next(rows.filter(pl.col("type") == "session_meta").iter_rows(named=True), {})
    session = meta.get("session") or PurePath(log.name).stem
    parent = meta.get("parent")
    events = _calls_among(log, rows)
    if origin := meta.get("forked_from") or parent:
        book_of(log).forks[session] = origin
        seconds = Clock(log).seconds(pl.Series([meta["time"]], dtype=pl.String).append(events["time"]))
        is_own = seconds[1:] - seconds[:1] >= _REPLAY_SECONDS
        events = log.counts.keep(events, pl.lit(is_own), "repeats of a call")
    yield events.with_columns(
        session=pl.lit(session),
        conversation=pl.lit(parent or session),
        agent=pl.lit(session if parent else None, pl.String),
    )


def _calls_among(log: Log, rows: pl.DataFrame) -> pl.DataFrame:
    kind, event = pl.col("type"), pl.when(pl.col("type") == "event_msg").then("event")
    total = pl.concat_str([f"total_{name}" for name in _USAGE], separator=" ", ignore_nulls=True).replace(
        "", None
    )
    is_count = (event == "token_count") & pl.coalesce("input_tokens", "total_input_tokens").is_not_null()
    rows = rows.with_columns(
        id=pl.when(is_count).then(total),
        is_count=is_count.fill_null(False),
        ends_turn=event.is_in(["task_complete", "turn_complete"]).fill_null(False),
        model=pl.when(kind == "turn_context").then("model").forward_fill().backward_fill(),
        history=pl.when((kind == "compacted") | (event == "context_compacted")).then("line").forward_fill(),
    ).filter(pl.col("is_count") | pl.col("ends_turn"))
    rows = log.counts.keep(rows, pl.col("id") != pl.col("id").forward_fill().shift(), "repeats of a call")
    stop = pl.when(pl.col("ends_turn").shift(-1)).then(pl.lit("end_turn")).otherwise(pl.lit("tool_use"))
    rows = rows.with_columns(stop=pl.when(pl.col("ends_turn").any()).then(stop)).filter("is_count")
    growth = {name: number(f"total_{name}") - number(f"total_{name}").shift(fill_value=0) for name in _USAGE}
    return rows.with_columns(pl.coalesce(name, growth[name].cast(pl.String)) for name in _USAGE)


CODEX = call_format(recognises, calls, drops_repeats=True)
