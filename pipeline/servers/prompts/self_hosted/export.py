"""The sizes as flags of vLLM's and SGLang's servers."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from pipeline.base.fields import Fields
from pipeline.plans.deployment import Deployment

UNCONFIRMED = (
    "No real vLLM or SGLang server has confirmed these figures or flags. The twin gives the whole cache to "
    "past prompts, where running requests and their output take part of it. SGLang evicts whole branches, "
    "and may hit less."
)
_ONE_GPU = "The sizes are totals. With tensor parallelism, divide those that a flag counts for each GPU."


def for_vllm(deployment: Deployment, options: Mapping[str, Any]) -> str:
    return _commented(_vllm(Fields(deployment.settings, "The plan")))


def for_sglang(deployment: Deployment, options: Mapping[str, Any]) -> str:
    return _commented(_sglang(Fields(deployment.settings, "The plan")))


def flags_text(settings: Mapping[str, Any]) -> str:
    return f"{_vllm(Fields(settings))}\n{_sglang(Fields(settings))}"


def _vllm(given: Fields) -> str:
    flags = ["--enable-prefix-caching", f"--kv-cache-memory-bytes {given.integer('gpu_bytes')}"]
    if given.integer("kv_bits") == 8:
        flags.append("--kv-cache-dtype fp8")
    if offload := given.integer("offload_bytes"):
        flags += [f"--kv-offloading-size {math.ceil(offload / 2**30)}", "--kv-offloading-backend native"]
    return _command('vllm serve "$MODEL"', flags)


def _sglang(given: Fields) -> str:
    flags = [f"--max-total-tokens {given.integer('gpu_tokens')}"]
    if given.integer("kv_bits") == 8:
        flags.append("--kv-cache-dtype fp8_e4m3")
    if offload := given.integer("offload_bytes"):
        size = f"--hicache-size {math.ceil(offload / 1e9)}"
        flags += ["--enable-hierarchical-cache", size, "--hicache-write-policy write_through"]
    return _command('python -m sglang.launch_server --model-path "$MODEL"', flags)


def _command(start: str, flags: list[str]) -> str:
    return " \\\n    ".join([start, *flags]) + "\n"


def _commented(command: str) -> str:
    return (
        textwrap.fill(f"{UNCONFIRMED} {_ONE_GPU}", 100, initial_indent="# ", subsequent_indent="# ")
        + "\n"
        + command
    )
