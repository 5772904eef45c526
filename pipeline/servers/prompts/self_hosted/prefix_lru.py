"""A prefix cache as vLLM runs it: only an unbroken prefix hits, and the oldest call's blocks go, tail first.

Requests are blocks. A call that is longer than the cache keeps its head, less the last block that it added,
as in kvcache-simulator; a real server would refuse it.
"""

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ids, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.base.errors import InputError
from pipeline.servers.prompts.boundaries import CallStarts
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import Chunk
from pipeline.traces.store import Trace

_NEWER, _OLDER = 0, 1
_ABSENT = -1
_HELD, _OWN, _LATEST, _UNBROKEN = range(4)


class BlockQueue:
    """The cached blocks as a ring, from a head that follows the last item. A call may span chunks."""

    def __init__(self, items: int, capacity: float) -> None:
        self.capacity = int(min(capacity, items))
        self.links = np.full((items + 1, 2), _ABSENT, np.int32)
        self.links[items] = items
        self.state = np.array([0, 0, items, 1])

    def serve(self, items: Ids, is_start: np.ndarray, hit: Flags, held: Floats) -> None:
        _serve(items, is_start, self.capacity, self.links, self.state, hit, held)


@kernel
def _serve(
    items: Ids, is_start: np.ndarray, capacity: int, links: np.ndarray, state: Ints, hit: Flags, held: Floats
) -> None:
    """Each block goes just behind the one before it, so a call's tail is older than its head."""
    head = len(links) - 1
    count, own, latest, unbroken = state[_HELD], state[_OWN], state[_LATEST], state[_UNBROKEN]
    for row in range(len(items)):
        item = np.int64(items[row])
        if is_start[row]:
            own, latest, unbroken = 0, head, 1
        is_cached = links[item, _NEWER] != _ABSENT
        if own < capacity and item != latest:
            if not is_cached and count < capacity:
                count += 1
            elif not is_cached:
                _unlink(links, np.int64(links[head, _NEWER]))
            if links[latest, _OLDER] != item:
                if is_cached:
                    _unlink(links, item)
                older = links[latest, _OLDER]
                links[item, _NEWER], links[item, _OLDER] = latest, older
                links[latest, _OLDER] = links[older, _NEWER] = item
            own, latest = own + 1, item
        elif own == capacity:
            own += 1
            if not unbroken and latest != head:
                _unlink(links, latest)
                count -= 1
        unbroken &= is_cached
        hit[row], held[row] = unbroken, count
    state[_HELD], state[_OWN], state[_LATEST], state[_UNBROKEN] = count, own, latest, unbroken


@inlined
def _unlink(links: np.ndarray, item: np.int64) -> None:
    newer, older = links[item, _NEWER], links[item, _OLDER]
    links[newer, _OLDER], links[older, _NEWER] = older, newer
    links[item, _NEWER] = _ABSENT


def require_blocks(trace: Trace, question: str) -> None:
    if "input_tokens" in trace.details and "block_tokens" not in trace.details:
        raise InputError(
            f"{question} needs the hashes of each prompt's blocks, and {trace.name} has only counts of "
            "tokens. Give a log with block hashes, or ask about a hosted cache: anthropic or openai."
        )


class PrefixLru(Cache):
    columns = ()

    def __init__(self, setup: Setup) -> None:
        require_blocks(setup.trace, "prefix-lru")
        if setup.in_bytes or setup.capacity is None:
            raise InputError("prefix-lru counts blocks. Give --capacity as a count, such as 5000 or 10%.")
        self.starts = CallStarts(setup.trace, "prefix-lru")
        self.queue = BlockQueue(setup.trace.items, setup.capacity)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        self.queue.serve(chunk.item, self.starts.among(chunk), outcome.hit, outcome.held)


POLICY = Policy(PrefixLru)
