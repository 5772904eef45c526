"""Claude Code's session logs: JSON lines, of which those of the type `assistant` report a call's usage.

A call has a line for each part of its reply, and resumed sessions copy them, so it is known by `message.id`.
"""

import re
from collections.abc import Iterator
from pathlib import PurePath

import polars as pl

from pipeline.traces.formats.llm.call_book import call_format
from pipeline.traces.formats.llm.checked_calls import number
from pipeline.traces.formats.llm.json_fields import sampled, typed_lines
from pipeline.traces.formats.llm.usage import ANTHROPIC_USAGE, with_lifetime
from pipeline.traces.reading.log import Log

_SIGNS = re.compile(
    r'^(?=\{)(?=.*"type")(.*"(parentUuid|isSidechain|leafUuid|file-history-snapshot|queue-operation)"'
    r'|(?=.*"type"\s*:\s*"assistant")(?=.*"message"\s*:\s*\{).*"input_tokens"\s*:)',
    re.MULTILINE,
)
_PATHS = {
    "time": "timestamp",
    "conversation": "sessionId",
    "agent": "agentId",
    "sidechain": "isSidechain",
    "subtype": "subtype",
    "uuid": "uuid",
    "parent": "parentUuid",
    "id": "message.id",
    "request": "requestId",
    "model": "message.model",
    "stop": "message.stop_reason",
    **{name: f"message.usage.{path}" for name, path in ANTHROPIC_USAGE.items()},
}


def recognises(log: Log) -> bool:
    return log.mentions('"type"') and bool(_SIGNS.search(sampled(log)))


def calls(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"time": "timestamp", "key": "the conversation"}
    rows = _with_threads(
        pl.concat(typed_lines(log, lines, _PATHS).drop("text") for lines in log.lines()), PurePath(log.name)
    )
    boundary = pl.when(pl.col("subtype") == "compact_boundary").then(pl.col("time").fill_null(pl.col("line")))
    rows = rows.with_columns(history=boundary.forward_fill().over("conversation", "agent"))
    rows = rows.filter(pl.col("input_tokens").is_not_null())
    rows = log.counts.keep(rows, pl.col("model") != "<synthetic>", "replies that no model wrote")
    whole = (
        number("input_tokens") + number("cached_tokens").fill_null(0) + number("written_tokens").fill_null(0)
    )
    yield with_lifetime(rows).with_columns(
        id=pl.coalesce("id", "request"), input_tokens=pl.coalesce(whole.cast(pl.String), "input_tokens")
    )


def _with_threads(rows: pl.DataFrame, path: PurePath) -> pl.DataFrame:
    """Older versions name no sub-agent, but a side chain's lines lead back to its first."""
    in_own_file = "subagents" in path.parts[-3:]
    session = path.parts[path.parts.index("subagents") - 1] if in_own_file else path.stem
    side = (
        rows.filter(pl.col("sidechain") == "true", pl.col("agent").is_null())
        .drop_nulls("uuid")
        .unique("uuid")
    )
    firsts = side.select(
        pl.when(pl.col("parent").is_in(side["uuid"].implode())).then("parent").otherwise("uuid")
    )
    first = firsts.to_series()
    for _ in range(side.height.bit_length()):
        first = first.replace(side["uuid"], first)
    chain = pl.col("uuid").replace_strict(side["uuid"], first, default=None, return_dtype=pl.String)
    is_linked = side["parent"].is_in(side["uuid"].implode()).any()
    unnamed = chain if is_linked and not in_own_file else pl.lit(path.stem)
    return rows.with_columns(
        conversation=pl.col("conversation").forward_fill().backward_fill().fill_null(session),
        agent=pl.when((pl.col("sidechain") == "true") | in_own_file).then(
            pl.coalesce("agent", unnamed, pl.lit(path.stem))
        ),
    )


CLAUDE_CODE = call_format(recognises, calls, drops_repeats=True)
