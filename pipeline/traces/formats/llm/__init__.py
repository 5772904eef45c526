"""Logs of calls to language models. Their readers keep counts, times and ids, and never quote a line."""

# Agents' own logs come first, since what they quote may look like any other format.
FORMATS: dict[str, str] = {
    "claude-code": "claude_code:CLAUDE_CODE",
    "codex": "codex:CODEX",
    "opentelemetry": "opentelemetry:OPENTELEMETRY",
    "litellm": "litellm:LITELLM",
    "conversation": "conversation:CONVERSATION",
    "llm-prefix": "llm_prefix:LLM_PREFIX",
}

ALIASES: dict[str, str] = {
    "mooncake": "llm-prefix",
    "kv-cache-tester": "conversation",
    "otel": "opentelemetry",
}
