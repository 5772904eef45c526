"""libCacheSim's oracleGeneral: 24-byte records of time, id, size, and the number of the next request.

The last field is not trusted: bounds that need the future work it out from the trace.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.traces.reading.log import Format, Log

RECORD = np.dtype([("time", "<u4"), ("key", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER = (-1, 2**63 - 1)
_MOST_REQUESTS = 2**40


def _plausible(following: np.ndarray) -> np.ndarray:
    return np.isin(following, _NEVER) | ((following >= -2) & (following < _MOST_REQUESTS))


def recognises(log: Log) -> bool:
    """The format has no mark, but other bytes hardly ever pass for request numbers."""
    records = log.first_records(RECORD)
    return bool(_plausible(records["next"]).all() and records["key"].any() | records["size"].any()) and (
        bool(records["next"].any()) or "oracle" in log.name.lower()
    )


def read(log: Log) -> Iterator[pl.DataFrame]:
    for rows in log.records(RECORD):
        intact = pl.Series(_plausible(rows["next"].to_numpy()))
        yield rows.select("line", "time", "size", key=pl.when(intact).then("key"))


ORACLE_GENERAL = Format(recognises, read, binary=True, time_unit="s")
