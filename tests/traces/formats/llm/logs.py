"""Made-up prompt logs, in the layouts that their programs describe. SECRET stands wherever text would."""

import json
from datetime import UTC, datetime

NOON = 1_710_331_200
SECRET = "the-secret-plan"
OPUS = "claude-opus-4-5-20251101"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def stamp(seconds):
    return (
        datetime.fromtimestamp(NOON + seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    )


def claude_user(at, session="s1", **more):
    message = {"role": "user", "content": SECRET}
    return {
        "parentUuid": None,
        "sessionId": session,
        "type": "user",
        "message": message,
        "timestamp": stamp(at),
        **more,
    }


def claude_reply(
    at, id, read=0, written=5000, out=10, session="s1", ttl="5m", stop="tool_use", model=OPUS, **more
):
    usage = {
        "input_tokens": 3,
        "cache_read_input_tokens": read,
        "cache_creation_input_tokens": written,
        "cache_creation": {f"ephemeral_{ttl}_input_tokens": written},
        "output_tokens": out,
    }
    content = [{"type": "tool_use", "input": {"text": SECRET, "usage": {"input_tokens": 7}, "hash_ids": [1]}}]
    message = {"content": content, "id": id, "model": model, "stop_reason": stop, "usage": usage}
    return {
        "isSidechain": False,
        "sessionId": session,
        "type": "assistant",
        "message": message,
        "timestamp": stamp(at),
        **more,
    }


def codex_line(at, kind, **payload):
    return {"timestamp": stamp(at), "type": kind, "payload": payload}


def codex_start(at, session, **more):
    return [
        codex_line(at, "session_meta", id=session, instructions=SECRET, **more),
        codex_line(at, "turn_context", model="gpt-5.1-codex"),
    ]


def codex_count(at, total, last, cached=0):
    info = {
        "total_token_usage": {"input_tokens": total, "cached_input_tokens": cached, "output_tokens": 50},
        "last_token_usage": {"input_tokens": last, "cached_input_tokens": cached, "output_tokens": 50},
    }
    return codex_line(at, "event_msg", type="token_count", info=info)


def spend_row(at, id, prompt, cached=0, session="s1", model="gpt-5.6", out=20, **more):
    return {
        "request_id": id,
        "call_type": "acompletion",
        "prompt_tokens": prompt,
        "completion_tokens": out,
        "startTime": stamp(at),
        "model": model,
        "metadata": {"usage_object": {"prompt_tokens_details": {"cached_tokens": cached}}},
        "cache_hit": "None",
        "messages": [{"role": "user", "content": SECRET}],
        "session_id": session,
        **more,
    }


def span_attributes(prompt, cached, conversation="c1", operation="chat"):
    named = {
        "gen_ai.input.messages": json.dumps({"gen_ai.usage.input_tokens": 7, "text": SECRET}),
        "gen_ai.operation.name": operation,
        "gen_ai.conversation.id": conversation,
        "gen_ai.request.model": OPUS,
        "gen_ai.response.finish_reasons": ["end_turn"],
        "gen_ai.usage.input_tokens": prompt,
        "gen_ai.usage.cache_read.input_tokens": cached,
    }
    return {name: value for name, value in named.items() if value is not None}


def otlp(*spans):
    """From (seconds, span id, attributes)."""

    def typed(value):
        if isinstance(value, list):
            return {"arrayValue": {"values": list(map(typed, value))}}
        return {"intValue": str(value)} if isinstance(value, int) else {"stringValue": value}

    listed = [
        {
            "traceId": "t1",
            "spanId": id,
            "startTimeUnixNano": str((NOON + at) * 10**9),
            "attributes": [{"key": name, "value": typed(value)} for name, value in attributes.items()],
        }
        for at, id, attributes in spans
    ]
    return {"resourceSpans": [{"resource": {"attributes": []}, "scopeSpans": [{"spans": listed}]}]}


def conversation(*requests, **more):
    return {"id": "c", "block_size": 64, "hash_id_scope": "local", "requests": list(requests), **more}


def call(at, hashes, **more):
    return {"t": at, "type": "n", "model": OPUS, "in": 64 * len(hashes) + 9, "hash_ids": list(hashes), **more}


PROMPT_SAMPLES = {
    "claude-code": lines(claude_user(0), claude_reply(2, "m1"), claude_reply(9, "m2", 5000, 200)),
    "codex": lines(*codex_start(0, "s1"), codex_count(2, 5000, 5000), codex_count(9, 10200, 5200, 4992)),
    "litellm": lines(spend_row(2, "r1", 5000), spend_row(9, "r2", 5200, 5000)),
    "opentelemetry": lines(
        otlp((2, "a", span_attributes(5000, 0))), otlp((9, "b", span_attributes(5200, 5000)))
    ),
    "conversation": lines(conversation(call(2, [1, 2]), call(9, [1, 2, 3]))),
}
