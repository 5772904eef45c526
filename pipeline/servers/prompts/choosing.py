"""Which server a prompt log is for, when the user names none."""

from functools import lru_cache

import polars as pl

from pipeline.servers.prompts.boundaries import looks_like_blocks
from pipeline.servers.prompts.hosted.prices import provider_of
from pipeline.traces.origin import log_format_of
from pipeline.traces.store import Trace


@lru_cache(maxsize=1)
def server_of(trace: Trace) -> str | None:
    """The provider of the busiest model. Without one: hosted for conversations and usage, else vLLM."""
    if trace.family is None:
        return "vllm" if looks_like_blocks(trace) else None
    if "model" in trace.details:
        calls = pl.concat(
            rows.drop_nulls("model") for rows in trace.detail_batches(["model", "input_tokens"])
        )
        use = calls.group_by("model").agg(
            tokens=pl.col("input_tokens").cast(pl.Float64).sum(), calls=pl.len()
        )
        for model in use.sort("tokens", "calls", "model", descending=True)["model"]:
            if provider := provider_of(model):
                return provider
    formats = set(log_format_of(trace.origin).split("+"))
    if formats & {"conversation", "claude-code"}:
        return "anthropic"
    return "vllm" if "llm-prefix" in formats or "block_tokens" in trace.details else "openai"
