"""The words of a key-value trace's `command` and `encoding` columns. Kernels know each by its place."""

COMMANDS = (
    "get",
    "inspect",  # counts as a hit or a miss, but is no access and is never refilled: EXISTS, TTL
    "set",  # stores a value, and sets or clears its TTL
    "replace",  # the same, if the key is there
    "change",  # stores a value, and keeps the TTL of a key that is there: HSET, INCR, SET KEEPTTL
    "update",  # the same, if the key is there: HDEL, LPOP
    "expire",  # sets or clears the TTL of a key that is there
    "delete",
    "flush",  # one of the keys that FLUSHDB or FLUSHALL deleted
    "none",  # undoes what an ideal cache stored on an `inspect` that found nothing
)
GET, INSPECT, SET, REPLACE, CHANGE, UPDATE, EXPIRE, DELETE, FLUSH, NONE = range(len(COMMANDS))

# As OBJECT ENCODING names them, but for `hashset`, a set's hashtable. A trace has null for `string`.
ENCODINGS = ("string", "int", "raw", "listpack", "intset", "hashtable", "hashset", "skiplist", "quicklist")
STRING, INT, RAW, LISTPACK, INTSET, HASHTABLE, HASHSET, SKIPLIST, QUICKLIST = range(len(ENCODINGS))
