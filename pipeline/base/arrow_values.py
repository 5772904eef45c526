"""Values into and out of Arrow without pandas.

Where pandas is installed, `pa.array`, `pa.table`, `from_pylist` and `to_numpy` import it, which takes
longer than replaying ten million requests.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa


def numpy_values(array: pa.Array) -> np.ndarray:
    """An array of numbers, without a copy unless it has nulls, which become NaN."""
    if not array.null_count:
        return np.from_dlpack(array)
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.from_dlpack(pa.Array.from_buffers(array.type, rows.stop, [None, data]))
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
    return np.where(valid[rows], values[rows], np.nan)


def arrow_values(values: Sequence[Any]) -> pa.Array:
    """Like `pa.array`, which it leaves all but flags, numbers, text and None to."""
    present = [value for value in values if value is not None]
    if not present:
        return pa.nulls(len(values))
    validity = _bits([value is not None for value in values])
    if all(isinstance(value, str) for value in present):
        texts = [(value or "").encode(errors="backslashreplace") for value in values]
        offsets = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
        return pa.Array.from_buffers(pa.string(), len(values), buffers)
    if all(isinstance(value, bool | np.bool_) for value in present):
        return pa.Array.from_buffers(pa.bool_(), len(values), [validity, _bits(list(map(bool, values)))])
    if all(isinstance(value, int | float | np.number) for value in present):
        numbers = np.array([0 if value is None else value for value in values])
        kind = pa.from_numpy_dtype(numbers.dtype)
        return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(numbers)])
    return pa.array(values)


def table_from_rows(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Like `pa.Table.from_pylist`, with every name that any of the rows has."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    return pa.Table.from_arrays([arrow_values([row.get(name) for row in rows]) for name in names], names)


def _bits(flags: Sequence[bool]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
