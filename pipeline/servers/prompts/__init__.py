"""Prompt caches, hosted and self-hosted."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from pipeline.base.fields import Fields
from pipeline.base.options import Option
from pipeline.base.registry import load
from pipeline.servers.server import Server

if TYPE_CHECKING:
    from pipeline.traces.store import Trace

_HOSTED, _SELF_HOSTED = f"{__name__}.hosted", f"{__name__}.self_hosted"

_BLOCK_TOKENS = Option(
    "block_tokens",
    "Prompts: the tokens in each of the log's blocks, where it does not say.",
    partial(Fields.integer, least=1, most=2**20),
    metavar="N",
    shown_default="512",
)
_HOSTED_OPTIONS = (
    Option(
        "input_price",
        "Hosted prompts: US dollars for a million uncached input tokens.",
        partial(Fields.number, above=0, most=1e6),
        metavar="PRICE",
        shown_default="the model's",
    ),
    Option(
        "min_tokens",
        "Hosted prompts: the shortest prefix that is cached.",
        partial(Fields.integer, most=2**31),
        metavar="N",
        shown_default="the model's",
    ),
    Option(
        "max_keep_alives",
        "Hosted prompts: the most keep-alive calls in one wait; 0 if you cannot send any.",
        partial(Fields.integer, most=1000),
        24,
        "N",
    ),
    _BLOCK_TOKENS,
)
_SELF_HOSTED_OPTIONS = (
    Option(
        "model_shape",
        "vLLM: a model such as llama-3.1-70b, its config.json, or LAYERSxKV_HEADSxHEAD_SIZE.",
        metavar="SHAPE",
        shown_default="the log's model, or llama-3.1-8b",
    ),
    Option(
        "kv_bits",
        "vLLM: the bits in each cached number; 8 for --kv-cache-dtype fp8.",
        lambda given, name: int(given.choice(name, ("4", "8", "16", "32"))),
        16,
        "N",
    ),
    Option(
        "offload",
        "vLLM: CPU memory for a second tier, such as 200GB; 0 for none.",
        metavar="SIZE",
        shown_default="an advised size",
    ),
    _BLOCK_TOKENS,
)


def _suits(name: str, trace: Trace) -> bool:
    return trace.family in ("llm", None) and load(f"{__name__}.choosing:server_of")(trace) == name


def _hosted(name: str, title: str) -> Server:
    return Server(
        title,
        suits=partial(_suits, name),
        options=_HOSTED_OPTIONS,
        advise=f"{_HOSTED}.advice:advise",
        verify=f"{_HOSTED}.verification:verify",
        exports={name: f"{_HOSTED}.export:export"},
        twins={name: f"{_HOSTED}.policy:{name.upper()}"},
    )


SERVERS = {
    "anthropic": _hosted("anthropic", "Anthropic's prompt cache"),
    "openai": _hosted("openai", "OpenAI's prompt cache"),
    "vllm": Server(
        "vLLM",
        suits=partial(_suits, "vllm"),
        options=_SELF_HOSTED_OPTIONS,
        advise=f"{_SELF_HOSTED}.advice:advise",
        verify=f"{_SELF_HOSTED}.verification:verify",
        exports={"vllm": f"{_SELF_HOSTED}.export:for_vllm", "sglang": f"{_SELF_HOSTED}.export:for_sglang"},
        twins={"prefix-lru": f"{_SELF_HOSTED}.prefix_lru:POLICY"},
    ),
}
