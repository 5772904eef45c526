"""OpenTelemetry spans with `gen_ai.usage` attributes: OTLP's JSON, the console exporter's, or flat records.

An agent's span adds up the usage of the calls inside it, so only the spans of calls count. Where none of a
trace's spans names a conversation, the trace is one.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.llm.call_book import call_format
from pipeline.traces.formats.llm.json_fields import elements
from pipeline.traces.formats.llm.usage import with_whole_input
from pipeline.traces.reading.json_text import record_lines
from pipeline.traces.reading.log import Log

_CALLS = ["chat", "text_completion", "generate_content"]
_USAGE = "gen_ai.usage."
# The conventions are not stable yet, so a fact has several names. The first that a span has counts.
_NAMES = {
    "time": [
        "startTimeUnixNano",
        "start_time_unix_nano",
        "start_time",
        "startTime",
        "timestamp",
        "Timestamp",
        "time",
    ],
    "trace": ["traceId", "trace_id", "traceID", "TraceId"],
    "span": ["spanId", "span_id", "spanID", "SpanId"],
    "operation": ["gen_ai.operation.name"],
    "conversation": ["gen_ai.conversation.id", "session.id"],
    "agent": ["gen_ai.agent.id", "gen_ai.agent.name"],
    "model": ["gen_ai.response.model", "gen_ai.request.model"],
    "stop": ["gen_ai.response.finish_reasons"],
    "input_tokens": [_USAGE + "input_tokens", _USAGE + "prompt_tokens"],
    "output_tokens": [_USAGE + "output_tokens", _USAGE + "completion_tokens"],
    "cached_tokens": [
        _USAGE + name for name in ("cache_read.input_tokens", "cache_read_input_tokens", "cached_tokens")
    ],
    "written_tokens": [
        _USAGE + name
        for name in ("cache_creation.input_tokens", "cache_creation_input_tokens", "cache_write.input_tokens")
    ],
}
# After a name comes `: 5`, or OTLP's `, "value": {"intValue": "5"}`, or Jaeger's `, "type": .., "value": 5`.
_VALUE = (
    r'"\s*(?::|,(?:\s*"type"\s*:\s*"\w+"\s*,)?\s*"value"\s*:)'
    r'(?:\s*(?:\[|\{\s*"(?:\w+Value|\w+_value|values)"\s*:))*\s*("(?:[^"\\]|\\.)*"|[-+.\deE]+)'
)
_VALUE_FIRST = r'\{\s*"value"\s*:((?:"(?:[^"\\]|\\.)*"|[^"])*?),\s*"key"\s*:\s*("[^"]*")\s*\}'


def recognises(log: Log) -> bool:
    return log.mentions('"gen_ai.') or log.mentions('"resourceSpans"')


def calls(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"time": "the span's start", "key": "the conversation"}
    spans = pl.concat(map(_spans, record_lines(log)))
    conversation = pl.col("conversation")
    of_trace = pl.when(pl.col("trace").is_not_null()).then(conversation.drop_nulls().first().over("trace"))
    spans = spans.with_columns(
        pl.coalesce(conversation, of_trace, "trace"), id=pl.col("trace") + " " + pl.col("span")
    )
    spans = log.counts.keep(
        spans, pl.col("input_tokens").is_not_null() | ~pl.col("whole"), "spans without usage"
    )
    spans = log.counts.keep(spans, pl.col("operation").is_in(_CALLS), "spans that are not calls")
    # The agent that speaks first is the conversation's own.
    is_main = pl.col("agent") == pl.col("agent").sort_by("time").first().over("conversation")
    yield with_whole_input(spans).with_columns(
        agent=pl.when(~is_main).then("agent"),
        problem=pl.when(~pl.col("whole")).then(pl.lit("it is cut short")),
    )


def _spans(records: pl.DataFrame) -> pl.DataFrame:
    for name in ("resourceSpans", "scopeSpans", "data", "spans"):
        records = elements(records, name)
    records = records.with_columns(pl.col("text").str.replace_all(_VALUE_FIRST, '{"key":${2},"value":${1}}'))
    text = pl.col("text")
    facts = {
        fact: pl.coalesce(text.str.extract('"' + re.escape(name) + _VALUE) for name in names).str.strip_chars(
            '"'
        )
        for fact, names in _NAMES.items()
    }
    is_whole = text.str.ends_with("}") & ~text.str.contains('"resourceSpans"', literal=True)
    return records.select("line", **facts, whole=is_whole)


OPENTELEMETRY = call_format(recognises, calls, drops_repeats=True)
