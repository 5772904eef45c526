"""What the application does, whatever the size of its cache: the rows that twins and rigs play."""

import numpy as np
import polars as pl

from pipeline.traces import chunk as ops
from pipeline.traces.chunk import Chunk
from pipeline.traces.formats.key_value import vocabulary as words

DETAILS = ("command", "key_size", "encoding", "elements", "hit")
USUAL_KEY_SIZE = 20  # for a log that gives only the sizes of values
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
_COMMAND_OF_OP = np.zeros(len(ops.OPERATIONS), np.uint8)
_COMMAND_OF_OP[[ops.SET, ops.DELETE]] = words.SET, words.DELETE


def logged_steps(chunk: Chunk, details: pl.DataFrame) -> np.ndarray:
    """The rows as the log has them, with NaN for a TTL that it does not give. `details` may lack columns."""
    steps = np.zeros(len(chunk.item), STEP)
    steps["time"], steps["item"] = chunk.time, chunk.item
    steps["ttl"] = chunk.ttl if len(chunk.ttl) else np.nan
    steps["user"] = chunk.user if len(chunk.user) else 0
    steps["recorded"] = details["hit"].cast(pl.Int8).fill_null(UNRECORDED) if "hit" in details else UNRECORDED

    actions = _COMMAND_OF_OP.take(chunk.op) if len(chunk.op) else np.full(len(steps), words.GET)
    if "command" in details:
        actions = _codes(details["command"], words.COMMANDS).fill_null(pl.Series(actions)).to_numpy()
    steps["action"] = actions
    if "encoding" in details and details["encoding"].count():
        steps["encoding"] = _codes(details["encoding"], words.ENCODINGS).fill_null(words.STRING).to_numpy()
    if "elements" in details and details["elements"].count():
        steps["elements"] = details["elements"].fill_null(0).to_numpy()

    if "key_size" in details:
        steps["key_size"] = key_sizes = details["key_size"].fill_null(0).to_numpy()
        steps["value_size"] = np.maximum(chunk.size - key_sizes, 0)
    else:
        steps["key_size"], steps["value_size"] = USUAL_KEY_SIZE, chunk.size
    return steps


def _codes(column: pl.Series, names: tuple[str, ...]) -> pl.Series:
    return column.cast(pl.Enum(names), strict=False).to_physical()
