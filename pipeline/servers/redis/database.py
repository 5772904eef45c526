"""The keys that the twin of Redis holds, and the memory that they and their hash tables take."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index, Ints
from pipeline.base.steps import step
from pipeline.servers.redis.memory import BUCKET, ENTRY, FEWEST_BUCKETS, buckets_for

LASTING, VOLATILE = range(2)
MAIN, EXPIRES = range(2)
POOL = 16
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's MMIX
_HALF = np.uint64(32)
_FORCED_LOAD = 1.618  # a table this full grows even if that exceeds maxmemory

_ENTRY = np.dtype([("cost", "i8"), ("slot", "u4"), ("kind", "u1"), ("missed", "?")], align=True)
# `stamp` is the second of the last access or, under LFU, its minute above a byte for the counter.
_MEMBER = np.dtype([("deadline", "f8"), ("item", "u4"), ("stamp", "u4")])
_TOTALS = np.dtype(
    [*((name, "i8") for name in ("used", "pooled", "cursor", "tick")), ("random", "u8"), ("origin", "f8")]
)


class Database(NamedTuple):
    entries: np.ndarray  # by item; an absent one costs 0
    members: np.ndarray  # by kind, side by side
    counts: Ints  # by kind
    buckets: Ints  # of each hash table
    pool: Ints  # candidates for eviction, the best last: a score above 32 bits for the item
    totals: Any
    maxmemory: int


def new_database(items: int, maxmemory: int, overhead: int, seed: int) -> Database:
    totals = np.zeros(1, _TOTALS)[0]
    totals["used"], totals["random"], totals["origin"] = overhead, seed % 2**64, np.nan
    counts, buckets, pool = (np.zeros(length, np.int64) for length in (2, 2, POOL))
    return Database(
        np.zeros(items, _ENTRY), np.zeros((2, items), _MEMBER), counts, buckets, pool, totals, maxmemory
    )


@step
def draw(db: Database, below: int) -> int:
    db.totals["random"] = db.totals["random"] * _MULTIPLIER + _INCREMENT
    return np.int64(((db.totals["random"] >> _HALF) * np.uint64(below)) >> _HALF)  # type: ignore[return-value]


@step
def member_of(db: Database, item: Index) -> Any:
    return db.members[db.entries[item]["kind"], db.entries[item]["slot"]]


@step
def add(db: Database, item: Index, cost: int, stamp: int, deadline: float) -> None:
    """A volatile key takes a random place, as in a hash table, so that the sweep meets all ages alike."""
    kind = VOLATILE if deadline < np.inf else LASTING
    slot = last = db.counts[kind]
    if kind == VOLATILE:
        slot = draw(db, last + 1)
        _move(db, kind, slot, last)
    db.counts[kind] += 1
    member, entry = db.members[kind, slot], db.entries[item]
    member["deadline"], member["item"], member["stamp"] = deadline, item, stamp
    entry["cost"], entry["slot"], entry["kind"] = cost, slot, kind
    db.totals["used"] += cost + ENTRY * kind
    _grow(db, MAIN, db.counts[LASTING] + db.counts[VOLATILE])
    _grow(db, EXPIRES, db.counts[VOLATILE])


@step
def remove(db: Database, item: Index) -> None:
    entry = db.entries[item]
    kind = entry["kind"]
    db.counts[kind] -= 1
    _move(db, kind, db.counts[kind], entry["slot"])
    db.totals["used"] -= entry["cost"] + ENTRY * np.int64(kind)
    entry["cost"] = 0


@step
def _move(db: Database, kind: int, source: int, target: int) -> None:
    if source != target:
        db.members[kind, target] = db.members[kind, source]
        db.entries[db.members[kind, target]["item"]]["slot"] = target


@step
def _grow(db: Database, table: int, count: int) -> None:
    buckets = db.buckets[table]
    if count > buckets:
        wanted = buckets_for(count)
        if db.totals["used"] + BUCKET * wanted <= db.maxmemory or count > _FORCED_LOAD * buckets:
            _resize(db, table, wanted)


@step
def shrink_tables(db: Database) -> None:
    for table, count in enumerate((db.counts[LASTING] + db.counts[VOLATILE], db.counts[VOLATILE])):
        if db.buckets[table] > max(10 * count, FEWEST_BUCKETS):
            _resize(db, table, buckets_for(count))


@step
def _resize(db: Database, table: int, buckets: int) -> None:
    db.totals["used"] += BUCKET * (buckets - db.buckets[table])
    db.buckets[table] = buckets
