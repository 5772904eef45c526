"""The output of Redis's MONITOR. Values are measured, and never kept or shown.

Keys stay as MONITOR escapes them. Those of database 0 are bare; the others read `[3] key`.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.log import Format, Log, captured

_START = r'^\+?(?P<time>[0-9]+\.[0-9]+) \[(?P<db>[0-9]+) (?P<user>[^"]*)\] "(?P<command>[^"]*)"'
_ARGUMENT = r'"(?:[^"\\]|\\.)*"'
_READS = (
    "get getex getrange strlen hget hmget hgetall hkeys hvals hexists hlen lrange lindex llen smembers "
    "sismember scard zrange zrevrange zrangebyscore zscore zrank zcard json.get"
)
_CHANGES = (
    "append incr incrby incrbyfloat decr decrby setrange hset hmset hsetnx hincrby hdel lpush rpush lpop "
    "rpop sadd srem zadd zincrby zrem json.set"
)
# What a command does; its arguments for each key, or 0 if only the first is a key; and where the value is.
_COMMANDS = pl.DataFrame(
    [
        *((name, "get", 0, None) for name in _READS.split()),
        *((name, "set", 0, None) for name in _CHANGES.split()),
        *((name, "set", 0, 1) for name in ("set", "setnx", "getset")),
        *((name, "set", 0, 2) for name in ("setex", "psetex")),
        *((name, "set", 2, 1) for name in ("mset", "msetnx")),
        *((name, "delete", 1, None) for name in ("del", "unlink", "getdel")),
        ("mget", "get", 1, None),
    ],
    {"command": pl.String, "op": pl.String, "stride": pl.Int64, "value_at": pl.Int64},
    orient="row",
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for lines in log.lines():
        lines = lines.filter(~pl.col("text").is_in(["OK", "+OK"]))
        whole = lines["text"].str.contains(f'^[^"]*{_ARGUMENT}(?: {_ARGUMENT})*$')
        rows = captured(lines, _START).with_columns(
            pl.when(whole).then(pl.col("command").str.to_lowercase()),
            words=lines["text"].str.extract_all(_ARGUMENT).list.slice(1),
        )
        rows = log.counts.keep(
            rows, pl.col("command").is_in(_COMMANDS["command"].implode()), "other commands"
        )
        yield _keys(rows.join(_COMMANDS, on="command", how="left", maintain_order="left"))


def _keys(commands: pl.DataFrame) -> pl.DataFrame:
    """A row for each key of each command."""
    words, stride = pl.col("words"), pl.col("stride")
    rows = commands.with_columns(
        ttl=_ttl(), words=pl.when(stride == 0).then(words.list.head(3)).otherwise(words)
    )
    rows = rows.with_columns(at=pl.int_ranges(words.list.len())).filter(
        words.list.len().gt(0) | stride.is_null()
    )
    rows = rows.explode("words", "at").with_columns(words.str.strip_prefix('"').str.strip_suffix('"'))
    lengths = words.str.replace_all(r"\\x[0-9a-f]{2}|\\.", "_").str.len_bytes().cast(pl.Int64)
    following = [
        pl.when(pl.col("value_at") == step, pl.col("line").shift(-step) == pl.col("line")).then(
            lengths.shift(-step)
        )
        for step in (1, 2)
    ]
    rows = rows.with_columns(value=pl.coalesce(following), key_length=lengths)
    is_key = (pl.col("at").fill_null(0) == 0) | ((stride > 0) & (pl.col("at") % stride == 0))
    bare = (pl.col("db") == "0") & ~words.str.starts_with("[") & (words != "")
    key = pl.when(bare).then(words).otherwise(pl.format("[{}] {}", "db", words))
    return rows.filter(is_key).select(
        "line",
        "time",
        "op",
        "ttl",
        key=pl.when(pl.col("op").is_not_null()).then(key),
        user=pl.col("user").str.replace(r":[0-9]+$", ""),
        size=pl.col("key_length") + pl.col("value").fill_null(0),
        partial=pl.col("value").is_null(),
    )


def _ttl() -> pl.Expr:
    """Seconds from SETEX, PSETEX, and the EX, PX, EXAT and PXAT options of SET and GETEX."""
    command, words = pl.col("command"), pl.col("words")
    options = (
        pl.when(command == "set")
        .then(words.list.slice(2, 6))
        .when(command == "getex")
        .then(words.list.slice(1, 2))
    )
    text = (
        pl.when(command.is_in(["setex", "psetex"]))
        .then(
            pl.format(
                '"{}x" {}',
                command.replace({"setex": "e", "psetex": "p"}),
                words.list.get(1, null_on_oob=True),
            )
        )
        .otherwise(options.list.join(" ").str.to_lowercase())
    )
    option, number = (
        text.str.extract(r'"([ep]x(?:at)?)" '),
        text.str.extract(r'x(?:at)?" "([0-9]+)"').cast(pl.Float64),
    )
    seconds = pl.when(option.str.starts_with("p")).then(number / 1000).otherwise(number)
    return (
        pl.when(option.str.ends_with("at")).then(seconds - pl.col("time").cast(pl.Float64)).otherwise(seconds)
    )


REDIS = Format(lambda log: log.share_matching(_START) >= 0.3, read, time_unit="s")
