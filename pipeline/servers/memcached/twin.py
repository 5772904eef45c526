"""The twin of memcached 1.6: slab classes, each with a segmented LRU, and a clock of whole seconds."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.servers.key_value import steps as does
from pipeline.servers.memcached import slabs
from pipeline.servers.memcached.slabs import COLD, HOT, NEVER, WARM, Memory, move, oldest, release
from pipeline.servers.memcached.upkeep import balance, pass_time

_LOOK_AHEAD = 24


class MemcachedTwin:
    def __init__(self, items: int, pages: int, growth_factor: float) -> None:
        self.memory = slabs.new_memory(items, pages, growth_factor)
        self.origin: float | None = None

    def serve(self, steps: np.ndarray, hits: Flags, held: Floats) -> None:
        self.origin = float(steps["time"][0] // 1) if self.origin is None else self.origin
        _serve(self.memory, self.origin, steps, hits, held)

    def held_by_item(self) -> Ints:
        entries = self.memory.entries[: self.memory.items]
        return entries["chunks"] * self.memory.chunk_sizes[entries["slab"]]

    def reserved(self) -> int:
        return int(self.memory.slabs["pages"].sum()) * slabs.PAGE


@partial(kernel, _nrt=False)
def _serve(memory: Memory, origin: float, steps: np.ndarray, hits: Flags, held: Floats) -> None:
    totals, last = memory.totals, len(steps) - 1
    for index in range(len(steps)):
        prefetch(memory.entries, steps[min(index + _LOOK_AHEAD, last)]["item"])
        row = steps[index]
        now, item, action = int(min(row["time"] - origin, NEVER - 1)), row["item"], row["action"]
        totals["rows"] += 1
        if now > totals["clock"]:
            pass_time(memory, now)
        entry = memory.entries[item]
        if entry["chunks"] and entry["deadline"] <= now:
            release(memory, item)

        is_there = entry["chunks"] > 0
        hits[index] = is_there and action != does.GONE
        if does.IS_LOOKUP[action]:
            entry["missed"] = not hits[index]
        effect = does.EFFECTS[action, int(is_there)]
        if effect == does.REMOVE:
            release(memory, item)
        elif effect == does.TOUCH or effect == does.RETIME:
            _fetch(memory, item)
            if effect == does.RETIME:
                entry["deadline"] = _deadline(memory, row)
        elif effect != does.NOTHING and (action != does.REFILL or entry["missed"]):
            _store(
                memory, row, entry["deadline"] if effect == does.STORE_KEEPING_TTL else _deadline(memory, row)
            )
        held[index] = totals["used"]


@step
def _deadline(memory: Memory, row: Any) -> int:
    memory.totals["expiring"] |= row["ttl"] < NEVER
    return int(min(memory.totals["clock"] + np.ceil(row["ttl"]), NEVER))


@step
def _fetch(memory: Memory, item: int) -> None:
    """The second hit makes an item active, and takes it out of COLD."""
    entry = memory.entries[item]
    if entry["fetched"] and not entry["active"]:
        entry["used_at"], entry["active"] = memory.totals["clock"], entry["queue"] != COLD
        if entry["queue"] == COLD:
            move(memory, item, WARM)
            balance(memory, np.int64(entry["slab"]))  # type: ignore[arg-type]
    entry["fetched"] = True


@step
def _store(memory: Memory, row: Any, deadline: int) -> None:
    """A store makes a new item, with no history. One that cannot be stored still removes the old."""
    item, size = row["item"], slabs.ITEM_HEADER + row["key_size"] + row["value_size"]
    entry = memory.entries[item]
    if entry["chunks"]:
        release(memory, item)
    slab, chunks = slabs.slab_for(memory, size), 1 + (size > slabs.LARGEST_CHUNK)
    if size > slabs.PAGE:
        return
    record = memory.slabs[slab]
    while record["free"] < chunks:
        _make_room(memory, slab)
    record["free"] -= chunks
    memory.totals["used"] += chunks * record["chunk"]
    entry["chunks"], entry["slab"], entry["fetched"], entry["active"] = chunks, slab, False, False
    entry["used_at"], entry["deadline"] = memory.totals["clock"], deadline
    slabs.link(memory, item, HOT)
    balance(memory, slab)


@step
def _make_room(memory: Memory, slab: int) -> None:
    """A class gets its first page even if that exceeds the limit."""
    if memory.totals["spare_pages"] > 0 or memory.slabs[slab]["pages"] == 0:
        memory.totals["spare_pages"] -= 1
        slabs.add_page(memory, slab)
        return
    lengths = memory.lengths[slab]
    release(memory, oldest(memory, slab, COLD if lengths[COLD] else HOT if lengths[HOT] else WARM))
    memory.slabs[slab]["evicted"] += 1
