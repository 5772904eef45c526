"""Logs of calls to language models."""

FORMATS: dict[str, str] = {
    "llm-prefix": "llm_prefix:LLM_PREFIX",
}

ALIASES: dict[str, str] = {
    "mooncake": "llm-prefix",
}
