"""What the application does, whatever the size of its cache: the rows that twins and rigs play."""

import numpy as np

from pipeline.traces.formats.key_value import vocabulary as words

UNRECORDED = -1

# A step's `action` starts as its command. A get or a write may then become one of these.
READ_THROUGH = len(words.COMMANDS)  # if it misses, the application stores the value
GETEX = READ_THROUGH + 1  # a get that restarts the TTL
GETEX_THROUGH = READ_THROUGH + 2
REFILL = READ_THROUGH + 3  # a write that happens only if the read before it missed
GONE = READ_THROUGH + 4  # a get of a key that was deleted without a line in the log
LOOKUPS = (words.GET, words.INSPECT, READ_THROUGH, GETEX, GETEX_THROUGH, GONE)

# What each action does to a key that is absent, and to one that is there.
NOTHING, TOUCH, RETIME, REMOVE, STORE, STORE_KEEPING_TTL = range(6)
_EFFECTS = {
    words.GET: (NOTHING, TOUCH),
    words.INSPECT: (NOTHING, NOTHING),
    words.SET: (STORE, STORE),
    words.REPLACE: (NOTHING, STORE),
    words.CHANGE: (STORE, STORE_KEEPING_TTL),
    words.UPDATE: (NOTHING, STORE_KEEPING_TTL),
    words.EXPIRE: (NOTHING, RETIME),
    words.DELETE: (NOTHING, REMOVE),
    words.FLUSH: (NOTHING, REMOVE),
    words.NONE: (NOTHING, NOTHING),
    READ_THROUGH: (STORE, TOUCH),
    GETEX: (NOTHING, RETIME),
    GETEX_THROUGH: (STORE, RETIME),
    REFILL: (STORE, STORE),
    GONE: (NOTHING, REMOVE),
}
EFFECTS = np.array([_EFFECTS[action] for action in range(len(_EFFECTS))], np.uint8)
IS_LOOKUP = np.isin(np.arange(len(EFFECTS)), LOOKUPS)

STEP = np.dtype(
    [
        ("time", "f8"),
        ("ttl", "f8"),  # of what the step stores; infinite for none
        ("value_size", "i8"),
        ("item", "u4"),
        ("key_size", "u4"),
        ("elements", "u4"),
        ("misses", "u1"),  # 1 if the row shows that the captured server missed
        ("user", "u1"),  # the low bits of its id
        ("action", "u1"),
        ("encoding", "u1"),
        ("recorded", "i1"),  # 1 for a hit, 0 for a miss
    ],
    align=True,
)
