"""How much memory a prefix cache should have, on the GPU and in a second tier.

Both servers copy every block to the second tier, and renew it there on a hit. So that tier is an LRU of its
own, the pair hits what the larger of them would, and a tier below the GPU's size adds nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.units import format_amount, parse_capacity
from pipeline.servers.advice import Inquiry
from pipeline.servers.prompts.self_hosted.curves import Prompts, read_prompts
from pipeline.servers.prompts.self_hosted.shapes import EXAMPLE_MODEL, Shape, known_shape, read_shape

ASSUMED_GPU_BYTES = 40e9  # about what an 80 GB card has left beside a small model
MOST_OFFLOAD_BYTES = 500e9  # about what one host can spare; a target hit ratio lifts it
_ENOUGH = 0.9  # of what the most offload would add
_LEAST_GAIN = 0.01
_ROUND_SIZES = [step * 10.0**power for power in range(6, 16) for step in (1, 2, 5)]


@dataclass(frozen=True)
class Sizing:
    """Sizes are in blocks. `late` has the late calls' hit ratio at each size, the unlimited one last."""

    prompts: Prompts
    shape: Shape
    is_shape_known: bool
    bits: int
    gpu: int
    is_gpu_known: bool
    offload: int
    late: dict[int, float]
    is_late: np.ndarray

    @property
    def block_bytes(self) -> float:
        return self.prompts.block_tokens * self.shape.token_bytes(self.bits)

    def hit_ratio(self, *tiers: int) -> float:
        return self.late[min(max(tiers), self.prompts.trace.items)]


def size_cache(inquiry: Inquiry) -> Sizing:
    options, trace = inquiry.options, inquiry.trace
    prompts = read_prompts(trace, options["block_tokens"])
    is_late = prompts.calls["row"].to_numpy() >= min(inquiry.split, prompts.calls["row"][-1])
    if is_late.all():
        raise InputError(f"{trace.name} has one call, too few to learn from. Give a longer log.")
    known = _shape(prompts, options)
    shape = known or read_shape(EXAMPLE_MODEL)
    block_bytes = prompts.block_tokens * shape.token_bytes(options["kv_bits"])
    current = options["current"]
    stated = options["capacity"] or ([current.capacity] if current and current.capacity else [])
    gpus = [_blocks(text, "capacity", prompts, block_bytes) for text in stated]
    gpu = (
        gpus[0]
        if gpus
        else max(int(ASSUMED_GPU_BYTES / block_bytes), int(prompts.calls["rows"].to_numpy().max()))
    )
    offload = options["offload"] and _blocks(
        options["offload"], "offload", prompts, block_bytes, may_be_none=True
    )
    rounds = [
        blocks for size in _ROUND_SIZES if (blocks := int(size / block_bytes)) > min(gpu, trace.items) / 5
    ]
    rounds = rounds[: 1 + sum(blocks < trace.items for blocks in rounds)]
    sizes = sorted(
        {min(blocks, trace.items) for blocks in [gpu, *gpus, *rounds, offload or gpu, trace.items]}
    )
    read, tokens = prompts.tokens_read(sizes), prompts.calls["input_tokens"].to_numpy()
    early, late = (dict(zip(sizes, _ratios(read, tokens, part), strict=True)) for part in (~is_late, is_late))
    if offload is None:
        most = math.inf if options["target_hit_ratio"] else MOST_OFFLOAD_BYTES / block_bytes
        tiers = [blocks for blocks in rounds if gpu < blocks <= most]
        by_size = {blocks: early[min(blocks, trace.items)] for blocks in [gpu, *tiers]}
        offload = _least_offload(by_size, gpu, options["target_hit_ratio"])
    return Sizing(
        prompts, shape, known is not None, options["kv_bits"], gpu, bool(gpus), offload, late, is_late
    )


def _ratios(read: np.ndarray, tokens: np.ndarray, among: np.ndarray) -> list[float]:
    ratios: Floats = read[:, among].sum(axis=1) / tokens[among].sum()
    return ratios.tolist()


def _least_offload(ratios: Mapping[int, float], gpu: int, target: float | None) -> int:
    """The smallest tier that reaches the target, or else that adds most of what any would."""
    best, alone = max(ratios.values()), ratios[gpu]
    if target is None and best - alone < _LEAST_GAIN:
        return 0
    wanted = alone + _ENOUGH * (best - alone) if target is None else min(target, best)
    least = min(blocks for blocks, ratio in ratios.items() if ratio >= wanted)
    return 0 if least == gpu else least


def _shape(prompts: Prompts, options: Mapping[str, Any]) -> Shape | None:
    if options["model_shape"]:
        return read_shape(options["model_shape"])
    models = prompts.calls["model"].drop_nulls().mode().sort()
    return known_shape(models[0]) if len(models) else None


def _blocks(text: str, field: str, prompts: Prompts, block_bytes: float, may_be_none: bool = False) -> int:
    """From bytes, `2M tokens`, a count of the log's blocks, or a share of them."""
    written = text.strip().lower()
    if may_be_none and written in ("0", "none"):
        return 0
    in_tokens = written.endswith("tokens")
    amount = written.removesuffix("tokens").strip()
    capacity = parse_capacity(
        amount[:-1] + "e6" if in_tokens and amount.endswith("m") else amount, field=field
    )
    if capacity.in_bytes:
        blocks = capacity.amount / block_bytes
    else:
        blocks = prompts.trace.resolve(capacity) / (prompts.block_tokens if in_tokens else 1)
    if blocks < 1:
        raise InputError(
            f"{field} {text!r} is less than one block, of {prompts.block_tokens} tokens and "
            f"{format_amount(block_bytes, 'bytes')}. Give a size such as 40GB."
        )
    return int(blocks)
