"""The advice for vLLM and SGLang, as sentences, a table and a chart."""

import math

from pipeline.base.exhibits import Chart, Section, Series, Table
from pipeline.base.units import format_amount
from pipeline.servers.advice import Inquiry
from pipeline.servers.prompts.self_hosted.export import UNCONFIRMED
from pipeline.servers.prompts.self_hosted.sizing import MOST_OFFLOAD_BYTES, Sizing
from pipeline.servers.prompts.tokens import ASSUMED_BLOCKS, format_tokens
from pipeline.traces.origin import log_format_of


def _gigabytes(found: Sizing, blocks: int) -> str:
    return format_amount(blocks * found.block_bytes, "bytes")


def size_text(found: Sizing, blocks: int) -> str:
    return (
        f"{_gigabytes(found, blocks)}, {format_tokens(blocks * found.prompts.block_tokens)} tokens"
        if blocks
        else "none"
    )


def headline(found: Sizing, alone: float, both: float) -> str:
    gpu = f"{_gigabytes(found, found.gpu)} of GPU cache"
    if not found.offload:
        return f"Run {gpu} with no offload. It serves {alone:.1%} of the unseen calls' prompt tokens."
    return (
        f"Put {_gigabytes(found, found.offload)} of CPU offload behind {gpu}. The cache then serves "
        f"{both:.1%} of the unseen calls' prompt tokens, where the GPU alone serves {alone:.1%}."
    )


def notes(found: Sizing, inquiry: Inquiry) -> list[str]:
    token = format_amount(found.shape.token_bytes(found.bits), "bytes")
    sizes = [
        f"A token takes {token} in {found.shape.name} at {found.bits} bits.",
        "" if found.is_shape_known else "That model is only an example: name yours with --model-shape.",
        "" if found.is_gpu_known else "The GPU cache's size is assumed: give yours with --capacity.",
    ]
    others = [blocks for blocks in found.late if found.gpu < blocks != found.offload][:-1]
    nearest = sorted(
        sorted(others, key=lambda blocks: abs(math.log(blocks / max(found.gpu, found.offload))))[:4]
    )
    listed = "".join(f"{_gigabytes(found, blocks)}, {found.late[blocks]:.1%}; " for blocks in nearest)
    limits = f"What other sizes would serve: {listed}unlimited, {max(found.late.values()):.1%}."
    if inquiry.options["offload"] is None and inquiry.options["target_hit_ratio"] is None:
        most = format_amount(MOST_OFFLOAD_BYTES, "bytes")
        limits += f" No more than {most} of offload is advised unasked; --offload sets any size."
    said = [" ".join(filter(None, sizes)), limits, UNCONFIRMED]
    if inquiry.trace.family is None:
        said.append(
            "The log names no calls. Its keys come in runs that repeat from their start, "
            "so they are read as blocks of prompts."
        )
    return said


def warnings(found: Sizing, inquiry: Inquiry) -> list[str]:
    calls, said = found.prompts.calls, [ASSUMED_BLOCKS] if found.prompts.assumed_blocks else []
    if too_long := int((calls["rows"] > found.gpu).sum()):
        said.append(f"Prompts longer than the GPU cache, which a real server would refuse: {too_long:,}.")
    if 0 < found.offload <= found.gpu:
        said.append(
            "The offload is no larger than the GPU cache, whose blocks it copies, so it adds nothing."
        )
    if (target := inquiry.options["target_hit_ratio"]) and found.hit_ratio(found.gpu, found.offload) < target:
        said.append(f"The unseen calls do not reach the target of {target:.1%}.")
    if unhashed := int((~calls["hashed"]).sum()):
        said.append(f"Calls without block hashes, which count as misses: {unhashed:,}.")
    if calls["model"].drop_nulls().n_unique() > 1:
        said.append("The log has calls to several models, which are replayed through one cache.")
    if log_format_of(inquiry.trace.origin) == "conversation" and calls["conversation"].n_unique() > 1:
        said.append("The conversations have no dates, so they are replayed as if all began at once.")
    return said


def other_sizes(found: Sizing) -> Section:
    sizes, ratios = list(found.late), list(found.late.values())
    memory, advised = (
        [blocks * found.block_bytes for blocks in sizes],
        min(max(found.gpu, found.offload), sizes[-1]),
    )
    chart = Chart(
        "prefix-cache-size",
        "Prompt tokens from the cache, by its size",
        "memory of the larger tier",
        "share of prompt tokens",
        [
            Series("prefix-lru", memory, ratios, colour="baseline"),
            Series("advised", [advised * found.block_bytes], [found.late[advised]], "points", "advised"),
            Series("unlimited", [memory[0], memory[-1]], [ratios[-1]] * 2, "dashed", "bound"),
        ],
        log_x=True,
        from_zero=True,
        x_format="bytes",
        y_format="percent",
    )
    rows = [
        (_gigabytes(found, blocks), format_tokens(blocks * found.prompts.block_tokens), f"{ratio:.1%}")
        for blocks, ratio in found.late.items()
    ]
    table = Table(
        ("memory", "tokens", "from the cache"),
        rows,
        "The last row holds every block.",
        [sizes.index(advised)],
    )
    return Section("Other sizes", [[chart], table])
