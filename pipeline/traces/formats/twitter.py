"""Twitter's cache traces (Yang et al., OSDI 2020): time, key, key size, value size, client, operation, TTL.

A key may hold commas, so the other fields are counted from the ends. A read that missed has value size 0.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^(?P<time>[0-9]+),(?P<key>.+),(?P<key_size>[0-9]{1,9}),(?P<value_size>-?[0-9]{1,15}),(?P<user>[^,]*),"
    r"(?P<op>(?i:gets?|set|add|replace|cas|append|prepend|delete|incr|decr)),(?P<ttl>-?[0-9]+)$"
)
_CHANGES_IN_PLACE = ["append", "prepend", "incr", "decr"]


def read(log: Log) -> Iterator[pl.DataFrame]:
    value, op = pl.col("value_size").cast(pl.Int64), pl.col("op").str.to_lowercase()
    for rows in log.matches(_LINE):
        yield rows.with_columns(
            size=pl.when(value < 0).then(value).otherwise(pl.col("key_size").cast(pl.Int64) + value),
            partial=(value == 0) | op.is_in(_CHANGES_IN_PLACE),
            hit=pl.when(op.str.starts_with("get")).then(value > 0),
        )


def recognises(log: Log) -> bool:
    return log.share_matching(_LINE) >= 0.5 and "op_count" not in log.sample[0]


TWITTER = Format(recognises, read, time_unit="s")
