"""Steps of age pooled until the hazard only falls.

A cached fraction cannot grow with age, so where a later step has the higher hazard, the two share one
fraction. The pooling does not depend on the price of memory or on w, and is done once.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel

_FREE = 1e200  # requests per unit of memory, for a block that takes none


class Blocks(NamedTuple):
    """Item i owns entries `starts[i]` to `starts[i + 1]`. Steps after its last request are in no block."""

    starts: Ints
    last_step: np.ndarray
    requests: Floats
    memory: Floats
    hazard: Floats  # requests per unit of memory
    requests_before: Floats
    memory_before: Floats


def pool_blocks(requests: Floats, memory: Floats) -> Blocks:
    columns = (np.empty(requests.size) for _ in range(5))
    blocks = Blocks(np.zeros(len(requests) + 1, np.int64), np.empty(requests.size, np.int32), *columns)
    _pool(np.ascontiguousarray(requests), np.ascontiguousarray(memory), blocks)
    return Blocks(blocks.starts, *(column[: blocks.starts[-1]] for column in blocks[1:]))


@kernel
def _pool(step_requests: Floats, step_memory: Floats, blocks: Blocks) -> None:
    starts, last_step, requests, memory, hazard, requests_before, memory_before = blocks
    end = 0
    for item in range(len(step_requests)):
        for step in range(step_requests.shape[1]):
            earned, spent = step_requests[item, step], step_memory[item, step]
            ratio = min(earned / spent, _FREE) if earned > 0 else 0.0
            while end > starts[item] and ratio >= hazard[end - 1]:
                end -= 1
                earned, spent = earned + requests[end], spent + memory[end]
                ratio = min(earned / spent, _FREE) if earned > 0 else 0.0
            last_step[end], requests[end], memory[end], hazard[end] = step, earned, spent, ratio
            end += 1
        if hazard[end - 1] == 0:
            end -= 1
        starts[item + 1] = end
        earned = spent = 0.0
        for block in range(starts[item], end):
            requests_before[block], memory_before[block] = earned, spent
            earned, spent = earned + requests[block], spent + memory[block]
