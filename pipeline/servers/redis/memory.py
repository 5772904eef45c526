"""The bytes that Redis 7 allocates for a key, with jemalloc on 64 bits, as `used_memory` counts them."""

from pipeline.base.steps import step
from pipeline.traces.formats.key_value import vocabulary as words

# 0.94 MB with one client, and a latency histogram of 25 kB for each of the first few commands.
EMPTY_SERVER = 1_020_000
ENTRY = 32  # in a hash table; a TTL takes one more
BUCKET = 8
FEWEST_BUCKETS = 4
_OBJECT = 16
_TABLE = 64
_LONGEST_EMBEDDED = 44
_LIST_NODE, _LIST_NODE_BYTES = 48, 8192
_SKIPLIST, _SKIPLIST_NODE = 688, 53  # the node's mean over its random heights


@step
def allocated(size: int) -> int:
    """Multiples of 16 up to 128, and then four classes for each doubling."""
    if size <= 8:
        return 8
    spacing = 16
    while 8 * spacing < size:
        spacing *= 2
    return (size + spacing - 1) & -spacing


@step
def _string(length: int) -> int:
    header = 1 if length < 32 else 3 if length < 2**8 else 5 if length < 2**16 else 9
    return allocated(header + length + 1)


@step
def buckets_for(count: int) -> int:
    buckets = FEWEST_BUCKETS
    while buckets < count:
        buckets *= 2
    return buckets


@step
def _table(count: int) -> int:
    return _TABLE + BUCKET * buckets_for(count) + ENTRY * count


@step
def value_cost(size: int, encoding: int, count: int) -> int:
    """A collection's elements are taken to be of their mean length."""
    if encoding == words.STRING:
        return allocated(_OBJECT + 4 + size) if size <= _LONGEST_EMBEDDED else _OBJECT + _string(size)
    if encoding == words.INT:
        return _OBJECT
    if encoding == words.RAW:
        return _OBJECT + _string(size + size // 2)  # a string that outgrows its room doubles it
    mean = size // max(count, 1)
    if encoding == words.LISTPACK:
        return _OBJECT + allocated(7 + size + 4 * count)
    if encoding == words.INTSET:
        return _OBJECT + allocated(8 + (2 if mean < 5 else 4 if mean < 10 else 8) * count)
    if encoding == words.HASHTABLE:
        return _OBJECT + _table(count) + count * (8 + _string(max(mean - 4, 0)))
    if encoding == words.HASHSET:
        return _OBJECT + _table(count) + count * _string(mean)
    if encoding == words.SKIPLIST:
        return _OBJECT + _SKIPLIST + _table(count) + count * (_SKIPLIST_NODE + _string(max(mean - 4, 0)))
    full, rest = divmod(size + count * (2 if mean < 64 else 4), _LIST_NODE_BYTES)
    return _OBJECT + _LIST_NODE * (full + 2) + full * _LIST_NODE_BYTES + allocated(7 + rest)


@step
def key_cost(key_size: int) -> int:
    return ENTRY + _string(key_size)
