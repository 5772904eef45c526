"""The output of memcached's `watch fetchers mutations`, which says what each read found.

Keys are percent-encoded there. Here their bytes read as they do in Redis's logs: `caf\\xc3\\xa9`.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.base.progress import log as notes
from pipeline.traces.reading.log import Format, Log, captured

_LINE = (
    r"^\s*ts=(?P<seconds>[0-9]{1,12})\.(?P<microseconds>[0-9]{1,6}) +gid=(?P<gid>[0-9]{1,18}) "
    r"+type=(?P<type>\w+)(?: +key=(?P<key>\S+))?(?P<fields>.*)"
)
_SKIPPED = r"^\[?skipped[=:] ?([0-9]{1,12})\]?$"
_REQUESTS = ["item_get", "item_store", "deleted"]
_BYTES = {f"%{byte:02X}": chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in range(256)}
_BYTES["%5C"] = "\\\\"
_EXPIRED = 2**31  # the TTL of an item that is stored already expired is a negative number, unsigned
_SAME_COMMAND = 0.5  # seconds
_HELD_LINES = 10_000  # each thread's lines come in bursts, so a line can be this far from its place


def read(log: Log) -> Iterator[pl.DataFrame]:
    held, lost = None, 0
    for lines in log.lines():
        text = lines["text"].str.strip_chars()
        skipped = text.str.extract(_SKIPPED).cast(pl.Int64)
        lost += int(skipped.sum())
        events = _events(lines.filter(skipped.is_null() & (text != "OK")))
        events = log.counts.keep(events, pl.col("type").is_in(_REQUESTS), "evictions and other events")
        events = (events if held is None else pl.concat([held, events])).sort("time", "gid")
        events = _with_own_reads_marked(events)
        held = events.tail(_HELD_LINES)
        if events.height > held.height:
            yield _requests(log, events.head(events.height - held.height))
    if held is not None:
        yield _requests(log, held)
    if lost:
        notes.warning(
            f"{log.name}: memcached dropped {lost:,} lines because the watcher fell behind. "
            "Capture again to a local file, or raise -o watcher_logbuf_size and worker_logbuf_size."
        )


def _events(lines: pl.DataFrame) -> pl.DataFrame:
    def field(name: str) -> pl.Expr:
        return pl.col("fields").str.extract(rf" {name}=(\S+)")

    # The microseconds are not padded: `.5` is 5 of them.
    time = pl.col("seconds").cast(pl.Int64) + pl.col("microseconds").cast(pl.Int64) / 1e6
    return captured(lines, _LINE).select(
        "line",
        "type",
        "key",
        pl.col("gid").cast(pl.Int64),
        time=time,
        status=field("status"),
        size=field("size"),
        ttl=field("ttl").cast(pl.Float64, strict=False),
        is_own_read=False,
    )


def _with_own_reads_marked(events: pl.DataFrame) -> pl.DataFrame:
    """A store or a delete logs a read of its key first, and holds the key's lock in between."""
    by_key = events.with_row_index().sort(pl.col("key").hash(), maintain_order=True)
    is_own = (
        (pl.col("type") == "item_get")
        & (pl.col("type").shift(-1) != "item_get")
        & (pl.col("key").shift(-1) == pl.col("key"))
        & (pl.col("time").shift(-1) - pl.col("time") < _SAME_COMMAND)
    )
    return by_key.with_columns(is_own_read=is_own.fill_null(False)).sort("index").drop("index")


def _requests(log: Log, events: pl.DataFrame) -> pl.DataFrame:
    kind, status, key = pl.col("type"), pl.col("status"), pl.col("key")
    events = events.filter(~pl.col("is_own_read"))
    events = log.counts.keep(events, (kind != "item_store") | (status == "stored"), "refused stores")
    is_read = kind == "item_get"
    deletes = (kind == "deleted") | (pl.col("ttl") >= _EXPIRED)
    return events.select(
        "line",
        "time",
        "size",
        key=pl.when(status.is_not_null() | (kind == "deleted")).then(key.str.replace_many(_BYTES)),
        key_size=key.str.len_bytes() - 2 * key.str.count_matches("%[0-9A-F]{2}"),
        op=pl.when(is_read).then(pl.lit("get")).when(deletes).then(pl.lit("delete")).otherwise(pl.lit("set")),
        ttl=pl.when(~deletes).then("ttl"),
        hit=pl.when(is_read).then(status == "found"),
    )


MEMCACHED = Format(lambda log: log.share_matching(_LINE) >= 0.3, read, time_unit="s")
