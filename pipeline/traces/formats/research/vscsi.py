"""VMware's binary vscsiStats traces, versions 1 and 2. A request is one item, named by its block number."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.traces.reading.log import Format, Log

_COMMAND = [("command", "<u2"), ("version", "<u2")]
_TRANSFER = [("serial", "<u4"), ("size", "<u4"), ("segments", "<u4")]
_PLACE = [("key", "<u8"), ("time", "<u8")]
_LAYOUTS = {
    1: np.dtype([*_TRANSFER, *_COMMAND, *_PLACE]),
    2: np.dtype([*_COMMAND, *_TRANSFER, *_PLACE, ("latency", "<u8")]),
}
# SCSI's READ and WRITE, in their 6, 10, 12 and 16 byte forms.
_OPERATIONS = dict.fromkeys((0x08, 0x28, 0xA8, 0x88), "get") | dict.fromkeys(
    (0x0A, 0x2A, 0xAA, 0x8A), "write"
)


def _version(log: Log) -> int | None:
    for version, layout in _LAYOUTS.items():
        records = log.first_records(layout)
        if len(records) and (records["version"] >> 8 == version).all() and (records["command"] < 256).all():
            return version
    return None


def read(log: Log) -> Iterator[pl.DataFrame]:
    version = _version(log)
    if version is None:
        raise log.error("is not a vscsi trace of version 1 or 2. Check --format.")
    intact = pl.col("version") // 256 == version
    for rows in log.records(_LAYOUTS[version]):
        rows = log.counts.keep(rows, pl.col("command").is_in(list(_OPERATIONS)) | ~intact, "other commands")
        op = pl.col("command").replace_strict(_OPERATIONS, default=None, return_dtype=pl.String)
        yield rows.select("line", "time", "size", op=op, key=pl.when(intact).then("key"))


VSCSI = Format(lambda log: _version(log) is not None, read, binary=True, time_unit="us")
