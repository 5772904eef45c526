"""The tokens that a prefix cache reads, for each call and each of several sizes, in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.errors import InputError
from pipeline.servers.prompts.boundaries import CallStarts
from pipeline.servers.prompts.calls import read_calls
from pipeline.servers.prompts.self_hosted.prefix_lru import BlockQueue, require_blocks
from pipeline.traces.store import Trace

SERVER_BLOCK_TOKENS = 16  # the usual --block-size
_QUESTION = "The twin of vLLM"


@dataclass(frozen=True)
class Prompts:
    """`calls` is the table of `read_calls`. Every block has `block_tokens`, but perhaps a call's last."""

    trace: Trace
    calls: pl.DataFrame
    block_tokens: int
    assumed_blocks: bool

    def tokens_read(self, capacities: Sequence[int]) -> Ints:
        """A row for each capacity in blocks, and a column for each call.

        vLLM caches whole blocks only, and always computes a prompt's last token, so never its block.
        """
        queues = [BlockQueue(self.trace.items, capacity) for capacity in capacities]
        blocks, boundaries, started = (
            np.zeros((len(queues), self.calls.height), np.int64),
            CallStarts(self.trace, _QUESTION),
            0,
        )
        for chunk in self.trace.chunks(()):
            is_start = boundaries.among(chunk)
            runs = np.union1d([0], np.flatnonzero(is_start))
            first = started - (not is_start[0])
            started = first + len(runs)
            hit, held = np.empty(len(is_start), np.uint8), np.empty(len(is_start))
            for queue, counts in zip(queues, blocks, strict=True):
                queue.serve(chunk.item, is_start, hit, held)
                counts[first:started] += np.add.reduceat(hit, runs, dtype=np.int64)
        most = (self.calls["input_tokens"].to_numpy() - 1) // SERVER_BLOCK_TOKENS * SERVER_BLOCK_TOKENS
        return np.minimum(blocks * self.block_tokens, most * self.calls["hashed"].to_numpy())


def read_prompts(trace: Trace, block_tokens: int | None) -> Prompts:
    require_blocks(trace, _QUESTION)
    calls, _, assumed = read_calls(trace, _QUESTION, block_tokens)
    sizes = calls["block_tokens"].drop_nulls().unique().sort().to_list()
    if len(sizes) > 1:
        raise InputError(
            f"{trace.name} has blocks of {sizes[0]} and of {sizes[1]} tokens, which one cache cannot hold. "
            "Give each server's log apart."
        )
    return Prompts(trace, calls, sizes[0], assumed)
