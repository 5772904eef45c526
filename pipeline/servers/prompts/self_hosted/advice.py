"""The advice for vLLM and SGLang. Its hit ratio is the share of prompt tokens that need not be computed."""

from typing import Any

from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers.advice import Advice, Change, Inquiry
from pipeline.servers.prompts.self_hosted import wording
from pipeline.servers.prompts.self_hosted.export import flags_text
from pipeline.servers.prompts.self_hosted.sizing import Sizing, size_cache
from pipeline.servers.prompts.tokens import format_tokens


def advise(inquiry: Inquiry) -> Advice:
    found = size_cache(inquiry)
    late = found.prompts.calls.filter(found.is_late)
    tokens, recorded = int(late["input_tokens"].sum()), late.drop_nulls("cached_tokens")
    alone, both = found.hit_ratio(found.gpu), found.hit_ratio(found.gpu, found.offload)
    settings = _settings(found, found.offload)
    return Advice(
        deployment=Deployment(inquiry.server, settings, Figures(hit_ratio=both)),
        baseline=Figures(hit_ratio=alone),
        baseline_name="GPU alone",
        baseline_settings=_settings(found, 0),
        headline=wording.headline(found, alone, both),
        changes=[
            Change("Prompt tokens from the cache", f"{alone:.1%}", f"{both:.1%}"),
            Change(
                "Prompt tokens computed", *(format_tokens(tokens * (1 - ratio)) for ratio in (alone, both))
            ),
            Change("GPU cache", wording.size_text(found, found.gpu), wording.size_text(found, found.gpu)),
            Change("CPU offload", "none", wording.size_text(found, found.offload)),
        ],
        config=flags_text(settings),
        export_to="vllm",
        recorded_hit_ratio=float(recorded["cached_tokens"].sum()) / float(recorded["input_tokens"].sum())
        if recorded.height
        else None,
        notes=wording.notes(found, inquiry),
        warnings=wording.warnings(found, inquiry),
        sections=[wording.other_sizes(found)],
        details={
            "calls": late.height,
            "input_tokens": tokens,
            "gpu_hit_ratio": alone,
            "offload_hit_ratio": both - alone,
            "unlimited_hit_ratio": max(found.late.values()),
            "confirmed_on_a_real_server": False,
            "sizes": [
                {"blocks": blocks, **_amounts(found, blocks), "hit_ratio": ratio}
                for blocks, ratio in found.late.items()
            ],
        },
    )


def _amounts(found: Sizing, blocks: int, prefix: str = "") -> dict[str, int]:
    return {
        f"{prefix}tokens": blocks * found.prompts.block_tokens,
        f"{prefix}bytes": round(blocks * found.block_bytes),
    }


def _settings(found: Sizing, offload: int) -> dict[str, Any]:
    return {
        "model_shape": found.shape.name,
        "kv_bits": found.bits,
        "bytes_per_token": found.shape.token_bytes(found.bits),
        "block_tokens": found.prompts.block_tokens,
        **_amounts(found, found.gpu, "gpu_"),
        **_amounts(found, offload, "offload_"),
    }
