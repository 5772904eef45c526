import json
import re
from pathlib import Path

import polars as pl
import pytest

from pipeline import ingest
from tests.traces.formats.llm.logs import (
    NOON,
    OPUS,
    PROMPT_SAMPLES,
    SECRET,
    claude_reply,
    claude_user,
    codex_count,
    codex_line,
    codex_start,
    lines,
    otlp,
    span_attributes,
    spend_row,
    stamp,
)
from tests.traces.logs import save

USAGE = ["claude-code", "codex", "litellm", "opentelemetry"]


def calls(source, *columns):
    frame = ingest(source).frame().with_columns(pl.col("time") - NOON)
    return frame.select(
        pl.col(name) if name in frame else pl.lit(None).alias(name) for name in columns
    ).rows()


def folder(files):
    for name, text in files.items():
        Path("logs", name).parent.mkdir(parents=True, exist_ok=True)
        save(text, f"logs/{name}")
    return "logs"


def test_claude_code_counts_a_call_once_with_its_first_time_and_last_usage():
    parts = [claude_reply(2, "m1", out=1, stop=None), claude_reply(4, "m1", out=90, stop="end_turn")]
    later = claude_reply(30, "m2", 5000, 200, session="s2", ttl="1h")
    synthetic = claude_reply(5, "m9", model="<synthetic>")
    logs = folder(
        {"p/a-resumed.jsonl": lines(parts[0], later), "p/b.jsonl": lines(claude_user(0), *parts, synthetic)}
    )
    assert calls(
        logs, "time", "conversation", "stop", "input_tokens", "output_tokens", "cached_tokens", "ttl"
    ) == [
        (2, "s1", "end_turn", 5003, 90, 0, 300),
        (30, "s2", "tool_use", 5203, 10, 5000, 3600),
    ]


def test_claude_codes_side_chains_and_compacted_histories_are_other_items():
    def side(at, uuid, parent):
        return claude_reply(at, f"m{at}", isSidechain=True, uuid=uuid, parentUuid=parent)

    boundary = {
        "type": "system",
        "subtype": "compact_boundary",
        "timestamp": stamp(7),
        "compactMetadata": {"preTokens": 9},
    }
    main = [
        claude_reply(1, "m1"),
        side(2, "a", None),
        side(3, "b", None),
        side(4, "c", "a"),
        side(5, "d", "c"),
    ]
    logs = folder(
        {
            "p/s1.jsonl": lines(*main, claude_reply(6, "m6"), boundary, claude_reply(8, "m8")),
            "p/s1/subagents/agent-x.jsonl": lines(claude_reply(9, "m9")),
        }
    )
    assert calls(logs, "item", "agent") == [
        (0, None),
        (1, "a"),
        (2, "b"),
        (1, "a"),
        (1, "a"),
        (0, None),
        (3, None),
        (4, "agent-x"),
    ]


def test_codex_drops_unchanged_totals_and_marks_where_a_turn_ends():
    log = lines(
        *codex_start(0, "s1"),
        codex_line(1, "event_msg", type="token_count", info=None),
        codex_count(2, 5000, 5000),
        codex_count(3, 5000, 5000),
        codex_line(4, "token_usage_record", usage={"input_tokens": 5000}),
        codex_count(9, 10200, 5200, 4992),
        codex_line(9, "event_msg", type="task_complete", last_agent_message=SECRET),
        codex_line(20, "compacted", message=SECRET),
        codex_count(30, 11200, 1000),
    )
    assert calls(save(log), "time", "item", "input_tokens", "cached_tokens", "stop", "model") == [
        (2, 0, 5000, 0, "tool_use", "gpt-5.1-codex"),
        (9, 0, 5200, 4992, "end_turn", "gpt-5.1-codex"),
        (30, 1, 1000, 0, "tool_use", "gpt-5.1-codex"),
    ]


@pytest.mark.parametrize("replayed_at", [(2, 9), (100, 100), (101, 102)])
def test_a_codex_fork_does_not_count_its_parents_calls_again(replayed_at):
    def history(first, second):
        return [codex_count(first, 5000, 5000), codex_count(second, 10200, 5200)]

    fork = [*codex_start(100, "f", forked_from_id="s1"), *codex_start(100, "s1"), *history(*replayed_at)]
    logs = folder(
        {
            "a.jsonl": lines(*fork, codex_count(110, 15600, 5400)),
            "b.jsonl": lines(*codex_start(0, "s1"), *history(2, 9)),
            "c.jsonl": lines(*codex_start(200, "unrelated"), codex_count(202, 5000, 5000)),
        }
    )
    assert calls(logs, "time", "conversation") == [(2, "s1"), (9, "s1"), (110, "f"), (202, "unrelated")]


@pytest.mark.parametrize("layout", ["lines", "array", "page", "text metadata", "csv"])
def test_litellm_as_its_api_or_its_database_gives_it(layout):
    written = {"cache_read_input_tokens": 5000, "cache_creation_input_tokens": 197}
    rows = [
        spend_row(2, "r1", 5000),
        spend_row(9, "r2", 5200, model=OPUS, metadata={"additional_usage_values": written}),
        spend_row(10, "r3", 5200, cache_hit="True"),
        spend_row(11, "r4", 0, status="failure"),
        spend_row(12, "r5", 900, call_type="aembedding"),
    ]
    flat = [row | {name: json.dumps(row[name]) for name in ("metadata", "messages")} for row in rows]
    text = {
        "lines": lines(*rows),
        "array": json.dumps(rows, indent=1),
        "page": json.dumps({"data": rows, "total": 5}),
        "text metadata": lines(*flat),
        "csv": pl.DataFrame(flat).write_csv(),
    }[layout]
    assert calls(save(text), "time", "input_tokens", "cached_tokens", "written_tokens") == [
        (2, 5000, 0, None),
        (9, 5200, 5000, 197),
    ]


def test_litellms_block_hashes_are_blocks_beside_calls_that_have_none():
    def hashed(at, *hashes):
        blocks = {"prefix_block_hashes": {"block_size": 512, "hash_ids": hashes}}
        return spend_row(at, f"r{at}", 512 * len(hashes) - 9, metadata={"spend_logs_metadata": blocks})

    log = lines(hashed(1, "aa", "bb"), spend_row(2, "r2", 700), hashed(3, "aa", "cc"))
    assert calls(save(log), "call", "key", "block_tokens") == [
        (0, "aa", 512),
        (0, "bb", None),
        (1, "s1", None),
        (2, "aa", 512),
        (2, "cc", None),
    ]


@pytest.mark.parametrize("layout", ["otlp", "console", "jaeger"])
def test_opentelemetry_counts_the_spans_of_calls_alone(layout):
    older = span_attributes(200, None, None) | {"gen_ai.usage.cache_read_input_tokens": 5000}
    spans = [
        (1, "agent", span_attributes(10200, 5000, operation="invoke_agent")),
        (2, "a", span_attributes(5000, 0, None)),
        (3, "tool", {"gen_ai.operation.name": "execute_tool"}),
        (9, "b", older),
    ]
    console = (
        {"context": {"trace_id": "t1", "span_id": id}, "start_time": stamp(at), "attributes": attributes}
        for at, id, attributes in spans
    )
    jaeger = [
        {
            "traceID": "t1",
            "spanID": id,
            "startTime": (NOON + at) * 10**6,
            "tags": [{"key": name, "type": "any", "value": value} for name, value in attributes.items()],
        }
        for at, id, attributes in spans
    ]
    text = {
        "otlp": lines(otlp(*spans[:2]), otlp(*spans[1:])),
        "console": "\n".join(json.dumps(span, indent=4) for span in console),
        "jaeger": json.dumps({"data": [{"spans": jaeger}]}),
    }[layout]
    assert calls(save(text), "time", "conversation", "stop", "input_tokens", "cached_tokens") == [
        (2, "c1", "end_turn", 5000, 0),
        (9, "c1", "end_turn", 5200, 5000),
    ]


@pytest.mark.parametrize("name", USAGE)
def test_a_log_and_its_copy_count_once(name):
    assert ingest([save(PROMPT_SAMPLES[name], "a"), save(PROMPT_SAMPLES[name], "b")]).requests == 2


@pytest.mark.parametrize("name", USAGE)
@pytest.mark.parametrize("damage", ["none", "cut line", "bad times", "bad counts"])
def test_no_text_reaches_the_trace_the_preview_or_a_message(cli, name, damage):
    text = PROMPT_SAMPLES[name]
    cut = text[: text.index(SECRET) + len(SECRET)].splitlines()[-1]
    text = {
        "none": text,
        "cut line": text * 9 + cut,
        "bad times": text.replace("2024-03-13T", SECRET).replace(str(NOON)[:6], SECRET),
        "bad counts": re.sub(r': "?5[02]00"?', f': "{SECRET}"', text),
    }[damage]
    logs = folder({"a/memory.md": f"{SECRET}\n", "a/result.txt": f"{SECRET},1\n" * 9, "b/log.jsonl": text})
    shown = cli("ingest", logs, "-o", "t.parquet", exit_code=2 * damage.startswith("bad"))
    assert SECRET not in shown.output and ("malformed" in shown.output) == (damage != "none")
    if not damage.startswith("bad"):
        stored = ingest(logs)
        assert stored.requests == 2 and SECRET not in stored.frame().write_csv() + json.dumps(stored.origin)


@pytest.mark.parametrize("name", USAGE)
@pytest.mark.parametrize("text", ["\\u001b[31m", "\\t\\b\\f\\r\\n", "\\ud83d", "\\\\u0000", 'a\\"}\\\\'])
def test_no_text_can_cost_a_call(name, text):
    plain = ingest(save(PROMPT_SAMPLES[name]))
    assert ingest(save(PROMPT_SAMPLES[name].replace(SECRET, text))).fingerprint == plain.fingerprint


@pytest.mark.parametrize("name", USAGE)
def test_the_order_of_fields_does_not_matter(name):
    def reverse(pairs):
        return dict(reversed(pairs))

    records = (json.loads(line, object_pairs_hook=reverse) for line in PROMPT_SAMPLES[name].splitlines())
    assert ingest(save(lines(*records))).fingerprint == ingest(save(PROMPT_SAMPLES[name])).fingerprint


def test_a_codex_subagent_belongs_to_its_parents_conversation():
    source = {"subagent": {"thread_spawn": {"parent_thread_id": "s1"}}}
    log = lines(
        *codex_start(0, "a", source=source), *codex_start(0, "s1", source="cli"), codex_count(5, 900, 900)
    )
    assert calls(save(log), "conversation", "agent") == [("s1", "a")]


def test_a_file_without_calls_is_no_error():
    trace = ingest(
        folder(
            {
                "a.jsonl": lines({"type": "summary", "summary": SECRET, "leafUuid": "u"}),
                "b.jsonl": lines(claude_reply(2, "m1")),
            }
        )
    )
    assert (trace.requests, trace.origin["skipped"], trace.origin["format"]) == (1, 0, "claude-code")
