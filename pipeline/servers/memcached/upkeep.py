"""memcached's background threads, taken to keep up: the LRU maintainer, the crawler and the page mover."""

import numpy as np

from pipeline.base.steps import rare_step, step
from pipeline.servers.memcached.slabs import (
    COLD,
    HOT,
    WARM,
    WINDOW,
    Memory,
    add_page,
    move,
    oldest,
    release,
    ring,
)

# The share of a class that HOT and WARM may hold, and their oldest item's age beside that of COLD's.
_MOST_SHARE, _MOST_AGE = (0.2, 0.4), (0.2, 2.0)
_BUSY_CRAWL, _IDLE_CRAWL = 5, 65  # seconds between crawls
_MOVING_AGE_RATIO = 0.8
_SPARE_PAGES, _FEWEST_PAGES = 2.5, 2
_ITEMS_CRAWLED_PER_ROW = 4  # at most, so that a slow log is not mostly crawling


@step
def cold_age(memory: Memory, slab: int) -> int:
    last = memory.entries[oldest(memory, slab, COLD)]
    return memory.totals["clock"] - last["used_at"] if memory.lengths[slab, COLD] else 0


@step
def balance(memory: Memory, slab: int) -> None:
    """From the old end of HOT or WARM, an active item goes to WARM, and one beyond the limits to COLD."""
    now, lengths = memory.totals["clock"], memory.lengths[slab]
    age, total = cold_age(memory, slab), lengths[HOT] + lengths[WARM] + lengths[COLD]
    for queue in range(COLD + 1):
        while lengths[queue]:
            item = oldest(memory, slab, queue)
            entry = memory.entries[item]
            if entry["deadline"] < now:
                release(memory, item)
            elif queue == COLD:
                break
            elif entry["active"]:
                entry["active"] = False
                entry["used_at"] = now if queue == WARM else entry["used_at"]
                move(memory, item, WARM)
            elif (
                lengths[queue] > _MOST_SHARE[queue] * total or now - entry["used_at"] > _MOST_AGE[queue] * age
            ):
                move(memory, item, COLD)
            else:
                break


@rare_step
def pass_time(memory: Memory, second: int) -> None:
    """Of a long silence, only the last seconds can matter."""
    totals = memory.totals
    for now in range(max(totals["clock"] + 1, second - WINDOW), second + 1):
        totals["clock"] = now
        for slab in range(len(memory.slabs)):
            if memory.slabs[slab]["pages"]:
                balance(memory, slab)
        if (
            totals["expiring"]
            and now >= max(totals["crawl_at"], _IDLE_CRAWL)
            and totals["rows"] >= totals["crawl_row"]
        ):
            _crawl(memory)
        _note_second(memory)
        _move_pages(memory)


@step
def _crawl(memory: Memory) -> None:
    now, held, soon = memory.totals["clock"], 0, 0
    for item in range(memory.items):
        entry = memory.entries[item]
        is_held = entry["chunks"] > 0
        held, soon = held + is_held, soon + (is_held & (entry["deadline"] < now + 60))
        if is_held & (entry["deadline"] < now):
            release(memory, item)
    memory.totals["crawl_at"] = now + (_BUSY_CRAWL if soon > 0.01 * held else _IDLE_CRAWL)
    memory.totals["crawl_row"] = memory.totals["rows"] + memory.items // _ITEMS_CRAWLED_PER_ROW


@step
def _note_second(memory: Memory) -> None:
    evicted = 0
    for record in memory.slabs:
        evicted += record["evicted"]
    for slab, record in enumerate(memory.slabs):
        second = memory.history[slab, memory.totals["clock"] % WINDOW]
        second["age"], second["grew"] = cold_age(memory, slab), record["grew"]
        second["share_of_evictions"] = record["evicted"] / max(evicted, 1)
        record["evicted"] = record["grew"] = 0


@step
def _move_pages(memory: Memory) -> None:
    """A quiet class gives back its spare pages. One page goes from the oldest class to the youngest."""
    source, source_age, target, target_age = -1, 0, -1, np.inf
    for slab, record in enumerate(memory.slabs):
        age, evicting, share, grew = 0, 0, 0.0, 0
        for second in memory.history[slab, : WINDOW if record["pages"] else 0]:
            age, grew = age + second["age"], grew + second["grew"]
            evicting, share = (
                evicting + (second["share_of_evictions"] > 0),
                share + second["share_of_evictions"],
            )
        age //= WINDOW
        while not (grew or evicting) and record["free"] > _SPARE_PAGES * record["per_page"]:
            _take_page(memory, slab)
            memory.totals["spare_pages"] += 1
        if age > source_age and record["pages"] > _FEWEST_PAGES:
            source, source_age = slab, age
        if age < target_age and (evicting > WINDOW // 2 or share > WINDOW / 4):
            target, target_age = slab, age
    now = memory.totals["clock"]
    is_uneven = min(source, target) >= 0 and target_age < _MOVING_AGE_RATIO * source_age
    if is_uneven and now > WINDOW and memory.history[target, now % WINDOW]["share_of_evictions"] > 0:
        _take_page(memory, source)
        add_page(memory, target)


@step
def _take_page(memory: Memory, slab: int) -> None:
    """A page holds items of all ages. Those that find no free chunk elsewhere are lost."""
    record, lengths = memory.slabs[slab], memory.lengths[slab]
    held, wanted, due = lengths[HOT] + lengths[WARM] + lengths[COLD], record["per_page"] - record["free"], 0
    for queue in range(COLD + 1 if wanted > 0 else 0):
        item = oldest(memory, slab, queue)
        while item != ring(memory, slab, queue):
            due += wanted
            if due >= held:
                due -= held
                release(memory, item)
            item = memory.entries[item]["newer"]
    record["pages"] -= 1
    record["free"] -= record["per_page"]
