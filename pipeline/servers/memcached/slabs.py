"""memcached's memory: pages, each given to one class of equal chunks, and three queues in each class."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import prefetch, step

PAGE = 2**20
ITEM_HEADER = 59  # with the CAS id, the key's terminator and the value's line end
LARGEST_CHUNK = PAGE // 2  # a larger item, of up to a page, takes several
MOST_CLASSES = 63
WINDOW = 30  # seconds that the page mover looks back
HOT, WARM, COLD = range(3)
_SMALLEST_CHUNK = 96

# The queues are rings through the items' entries. Each has an entry of its own after those of the items,
# whose `older` is its newest item, and whose `newer` is its oldest.
_ENTRY = np.dtype(
    [
        *[("newer", "u4"), ("older", "u4"), ("used_at", "i4"), ("deadline", "i4")],
        *[
            ("chunks", "u1"),
            ("slab", "u1"),
            ("queue", "u1"),
            ("fetched", "?"),
            ("active", "?"),
            ("missed", "?"),
        ],
    ],
    align=True,
)
_SLAB = np.dtype([(name, "i8") for name in ("chunk", "per_page", "pages", "free", "evicted", "grew")])
_SECOND = np.dtype([("age", "i8"), ("share_of_evictions", "f8"), ("grew", "i8")])
_TOTALS = np.dtype(
    [(name, "i8") for name in ("spare_pages", "used", "clock", "expiring", "rows", "crawl_at", "crawl_row")]
)
NEVER = 2**31 - 1  # as a deadline


class Memory(NamedTuple):
    entries: np.ndarray  # an absent item has no chunks
    slabs: np.ndarray
    chunk_sizes: Ints
    lengths: Ints  # by slab and queue
    history: np.ndarray  # by slab and second of the window
    totals: Any
    items: int


def chunk_sizes(growth_factor: float) -> list[int]:
    sizes: list[int] = []
    size = _SMALLEST_CHUNK
    while len(sizes) < MOST_CLASSES - 1 and size < LARGEST_CHUNK / growth_factor:
        sizes.append(-(-size // 8) * 8)
        size = int(sizes[-1] * growth_factor)
    return [*sizes, LARGEST_CHUNK]


def new_memory(items: int, pages: int, growth_factor: float) -> Memory:
    sizes = np.array(chunk_sizes(growth_factor))
    slabs, entries = np.zeros(len(sizes), _SLAB), np.zeros(items + 3 * len(sizes), _ENTRY)
    slabs["chunk"], slabs["per_page"] = sizes, PAGE // sizes
    entries["newer"][items:] = entries["older"][items:] = np.arange(items, len(entries))
    totals = np.zeros(1, _TOTALS)[0]
    totals["spare_pages"] = pages
    lengths, history = np.zeros((len(sizes), 3), np.int64), np.zeros((len(sizes), WINDOW), _SECOND)
    return Memory(entries, slabs, sizes, lengths, history, totals, items)


@step
def slab_for(memory: Memory, size: int) -> int:
    low, high = 0, len(memory.chunk_sizes) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if memory.chunk_sizes[middle] < size else (low, middle)
    return low


@step
def ring(memory: Memory, slab: int, queue: int) -> int:
    return memory.items + 3 * np.int64(slab) + queue  # type: ignore[return-value]


@step
def oldest(memory: Memory, slab: int, queue: int) -> Index:
    return memory.entries[ring(memory, slab, queue)]["newer"]


@step
def link(memory: Memory, item: Index, queue: int) -> None:
    entries, entry = memory.entries, memory.entries[item]
    end = ring(memory, entry["slab"], queue)
    entry["queue"], entry["newer"], entry["older"] = queue, end, entries[end]["older"]
    entries[entry["older"]]["newer"] = entries[end]["older"] = item
    memory.lengths[entry["slab"], queue] += 1


@step
def _unlink(memory: Memory, item: Index) -> None:
    entries, entry = memory.entries, memory.entries[item]
    entries[entry["older"]]["newer"], entries[entry["newer"]]["older"] = entry["newer"], entry["older"]
    memory.lengths[entry["slab"], entry["queue"]] -= 1
    prefetch(entries, entries[entry["newer"]]["newer"])  # at a queue's old end, its turn comes soon


@step
def move(memory: Memory, item: Index, queue: int) -> None:
    _unlink(memory, item)
    link(memory, item, queue)


@step
def release(memory: Memory, item: Index) -> None:
    entry = memory.entries[item]
    slab = memory.slabs[entry["slab"]]
    _unlink(memory, item)
    slab["free"] += entry["chunks"]
    memory.totals["used"] -= entry["chunks"] * slab["chunk"]
    entry["chunks"] = 0


@step
def add_page(memory: Memory, slab: int) -> None:
    record = memory.slabs[slab]
    record["pages"] += 1
    record["free"] += record["per_page"]
    record["grew"] = 1
