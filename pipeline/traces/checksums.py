"""The CRC-32 of each key, by which a replay samples the same keys as a running program does with zlib."""

import zlib
from functools import lru_cache

import numpy as np
import pyarrow as pa

from pipeline.base.arrays import Ids, Ints
from pipeline.base.compiled import kernel
from pipeline.traces.store import Trace

_ONES = 2**32 - 1
_OF_BYTE = np.array([zlib.crc32(bytes([byte]), _ONES) ^ _ONES for byte in range(256)])


@lru_cache(maxsize=1)
def key_checksums(trace: Trace) -> Ids:
    keys = trace.keys().rechunk().to_arrow().cast(pa.large_binary())
    _, ends, text = keys.buffers()
    starts = np.frombuffer(ends, np.int64, len(keys) + 1, 8 * keys.offset)
    return _checksums(np.frombuffer(text, np.uint8), starts, _OF_BYTE)


@kernel
def _checksums(text: np.ndarray, starts: Ints, of_byte: Ints) -> Ids:
    checksums = np.empty(len(starts) - 1, np.uint32)
    for key in range(len(checksums)):
        remainder = _ONES
        for at in range(starts[key], starts[key + 1]):
            remainder = of_byte[(remainder ^ text[at]) & 255] ^ (remainder >> 8)
        checksums[key] = remainder ^ _ONES
    return checksums
