"""The second pass over a Redis log: from instructions, in time order, to rows that every policy understands.

A row that writes has the size of the whole value and the lifetime that it has left. A flush becomes a delete
of each key that it reaches.
"""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
import polars as pl

from pipeline.base.compiled import kernel
from pipeline.traces.chunk import OPERATIONS
from pipeline.traces.formats.key_value.redis_effects import EFFECT, KEY, TOTALS, carry_out
from pipeline.traces.formats.key_value.vocabulary import COMMANDS, ENCODINGS

_PAIR = numba.types.UniTuple(numba.int64, 2)
_ORDER = np.dtype(
    [
        *[("time", "f8"), ("number", "f8"), ("stop", "i8"), ("bytes", "i8"), ("key_size", "i8")],
        *[("element", "u8"), ("item", "u4"), ("verb", "u1"), ("conditions", "u1"), ("encoding", "u1")],
        ("more", "?"),
    ],
    align=True,
)


def carried_out(batches: Iterator[pl.DataFrame], names: pl.Series) -> Iterator[pl.DataFrame]:
    """`names` has the key of each code in the column `item`."""
    keys = np.zeros(len(names), KEY)
    keys["deadline"], keys["name"] = np.inf, np.arange(len(names))
    keys["db"] = names.str.extract(r"^\[([0-9]+)\] ").cast(pl.Int32, strict=False).fill_null(0).to_numpy()
    listed, totals = np.zeros(len(names), np.uint32), np.zeros(1, TOTALS)[0]
    elements = _no_elements()
    for batch in batches:
        # A row has two effects at most, and a flush may later reach its key.
        effects = np.empty(3 * batch.height + totals["listed"], EFFECT)
        carry_out(_orders(batch), keys, listed, elements, totals, effects)
        if totals["effects"]:
            effects = effects[: totals["effects"]]
            yield _rows(batch.drop("instruction"), effects, keys["key_size"][effects["item"]])


@kernel
def _no_elements() -> Any:
    """Made in a kernel, since numba compiles anew in each process for a dictionary made outside one."""
    return numba.typed.Dict.empty(numba.uint64, _PAIR)


def _orders(batch: pl.DataFrame) -> np.ndarray:
    columns = batch.select("time", "item", pl.col("key_size").fill_null(0), "instruction").unnest(
        "instruction"
    )
    orders = np.empty(batch.height, _ORDER)
    for column in columns:
        orders[column.name] = column.to_numpy()
    return orders


def _rows(batch: pl.DataFrame, effects: np.ndarray, key_sizes: np.ndarray) -> pl.DataFrame:
    done = pl.DataFrame(effects)
    is_whole = (done["op"] == OPERATIONS.index("set")) & (done["bytes"] > 0)
    rows = batch[done["row"]].with_columns(
        done["item"],
        op=pl.Series(OPERATIONS, dtype=pl.Enum(OPERATIONS)).gather(done["op"]),
        command=pl.Series(COMMANDS).gather(done["command"]),
        key_size=key_sizes,
        encoding=pl.Series([None, *ENCODINGS[1:]]).gather(done["encoding"]),
        elements=done["elements"].replace(0, None),
    )
    wanted = {"size": done["bytes"] + key_sizes, "partial": ~is_whole, "ttl": done["ttl"].fill_nan(None)}
    return rows.with_columns(values.alias(name) for name, values in wanted.items() if name in batch.columns)
