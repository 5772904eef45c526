"""The exact LRU curve, from stack distances (Mattson, Gecsei, Slutz and Traiger, 1970).

A request hits when the items used since its last use, itself included, fit in the cache. A Fenwick tree
over order of use sums their sizes. It is renumbered when full, so memory follows items, not requests.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.base.progress import progress
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job
from pipeline.traces.chunk import DELETE, Chunk
from pipeline.traces.store import Trace

_NEXT, _TOTAL, _LARGEST, _IRREGULAR = range(4)


class _Stack(NamedTuple):
    tree: Ints
    owner: Ints  # by position: the item whose latest use it is, or -1
    items: Ints  # by item: its position (0 before its first use) and its size
    totals: Ints


def lru_curve(trace: Trace, capacities: Floats, *, in_bytes: bool = False, warmup: int = 0) -> Floats:
    """LRU's hit ratio at each of the ascending `capacities`.

    Deletes, changing sizes and items larger than the cache break the stack's order, so capacities that
    they touch are replayed instead.
    """
    positions = 2 * trace.items + 2
    stack = _Stack(
        np.zeros(positions, np.int64),
        np.full(positions, -1),
        np.zeros((trace.items, 2), np.int64),
        np.array([1, 0, 0, 0]),
    )
    first_fit = np.zeros(len(capacities) + 1, np.int64)
    row = 0
    with progress("Measuring stack distances", trace.requests) as advance:
        for chunk in trace.chunks(["op", "size"] if in_bytes else ["op"]):
            distances = _distances(stack, chunk)
            if stack.totals[_IRREGULAR]:
                break
            counted = slice(max(warmup - row, 0), None)
            lookups = distances[counted][chunk.is_lookup()[counted]]
            np.add.at(first_fit, np.searchsorted(capacities, lookups), 1)
            row += len(distances)
            advance(len(distances))
    ratios = first_fit.cumsum()[:-1] / max(first_fit.sum(), 1)
    replayed = np.flatnonzero((capacities < stack.totals[_LARGEST]) | bool(stack.totals[_IRREGULAR]))
    jobs = [Job(trace, "lru", {}, float(capacities[i]), in_bytes, warmup=warmup, windows=1) for i in replayed]
    ratios[replayed] = [run.row["hit_ratio"] or 0.0 for run in run_all(jobs)]
    return ratios


@inlined
def _add(tree: Ints, position: int, size: int) -> None:
    while position < len(tree):
        tree[position] += size
        position += position & -position


@kernel
def _renumber(stack: _Stack) -> int:
    """Close the holes that moved items left, and return the first free position."""
    tree, owner, items, _ = stack
    tree[:] = 0
    free = 1
    for position in range(1, len(tree)):
        item = owner[position]
        owner[position] = -1
        if item >= 0:
            owner[free], items[item, 0], tree[free] = item, free, items[item, 1]
            free += 1
    for position in range(1, len(tree)):
        parent = position + (position & -position)
        if parent < len(tree):
            tree[parent] += tree[position]
    return free


@kernel
def _distances(stack: _Stack, chunk: Chunk) -> Floats:
    tree, owner, items, totals = stack
    distances = np.empty(len(chunk.item))
    for i in range(len(chunk.item)):
        if totals[_NEXT] == len(tree):
            totals[_NEXT] = _renumber(stack)
        item = chunk.item[i]
        size = chunk.size[i] if len(chunk.size) else 1
        position = items[item, 0]
        if (position and size != items[item, 1]) or (len(chunk.op) and chunk.op[i] == DELETE):
            totals[_IRREGULAR] = 1
            break
        if position:
            older, below = 0, position - 1
            while below:
                older += tree[below]
                below &= below - 1
            distances[i] = totals[_TOTAL] - older
            _add(tree, position, -size)
            owner[position] = -1
        else:
            distances[i] = np.inf
            totals[_TOTAL] += size
            totals[_LARGEST] = max(totals[_LARGEST], size)
        items[item, 0], items[item, 1], owner[totals[_NEXT]] = totals[_NEXT], size, item
        _add(tree, totals[_NEXT], size)
        totals[_NEXT] += 1
    return distances
