"""The output of Redis's MONITOR. Values are measured, and never kept or shown.

Keys stay as MONITOR escapes them. Those of database 0 are bare; the others read `[3] key`. What a command
does depends on those before it, so each row has an `instruction`, which `keyspace` carries out later.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.key_value.redis_commands import EACH, STEPS, Condition, Step, Verb
from pipeline.traces.formats.key_value.vocabulary import HASHSET, INT, INTSET, STRING
from pipeline.traces.reading.log import Format, Log, captured

_START = r'^\+?(?P<time>[0-9]+\.[0-9]+) \[(?P<db>[0-9]+) (?P<user>[^"]*)\] "(?P<command>[^"]*)"'
_ARGUMENT = r'"(?:[^"\\]|\\.)*"'
_INTEGER = r"^(?:0|-?[1-9][0-9]{0,17})$"
_LEADING_OPTIONS = r"^(?:(?:nx|xx|gt|lt|ch|incr) )*"  # of ZADD, whose elements follow them
_MOST_OPTIONS = 6
_STEP_TABLE = pl.DataFrame(
    [(name, *step) for name, steps in STEPS.items() for step in steps],
    {"command": pl.String}
    | {field: pl.String if field in ("unit", "needs") else pl.Int64 for field in Step._fields},
    orient="row",
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    for lines in log.lines():
        lines = lines.with_columns(pl.col("text").str.strip_chars())
        lines = lines.filter(~pl.col("text").is_in(["OK", "+OK"]))
        whole = lines["text"].str.contains(f'^[^"]*{_ARGUMENT}(?: {_ARGUMENT})*$')
        commands = captured(lines, _START).with_columns(
            pl.when(whole).then(pl.col("command").str.to_lowercase()),
            words=lines["text"].str.extract_all(_ARGUMENT),
        )
        commands = log.counts.keep(commands, pl.col("command").is_in(list(STEPS)), "other commands")
        if commands.height:
            arguments = _Arguments(commands["words"])
            yield _instructions(_steps(commands, arguments), arguments)


class _Arguments:
    """The arguments of many commands, end to end. Rows find theirs by `first` and `count`."""

    def __init__(self, words: pl.Series) -> None:
        counts = words.list.len().cast(pl.Int64)
        self.first, self.count = counts.cum_sum() - counts + 1, counts - 1
        quoted = words.filter(counts > 0).explode()
        self.texts = quoted.str.strip_prefix('"').str.strip_suffix('"')
        self.lengths = self.texts.str.replace_all(r"\\x[0-9a-f]{2}|\\.", "_").str.len_bytes().cast(pl.Int64)

    def text(self, place: pl.Expr) -> pl.Expr:
        return pl.lit(self.texts).gather(self._index(place))

    def length(self, place: pl.Expr) -> pl.Expr:
        return pl.lit(self.lengths).gather(self._index(place))

    def _index(self, place: pl.Expr) -> pl.Expr:
        return pl.when(place < pl.col("count")).then(pl.col("first") + place)


def _steps(commands: pl.DataFrame, arguments: _Arguments) -> pl.DataFrame:
    """A row for each time that each step of a command happens."""
    at, stride, options = pl.col("at"), pl.col("stride"), pl.col("options")
    rows = commands.drop("words").with_columns(first=arguments.first, count=arguments.count)
    rows = rows.join(_STEP_TABLE, on="command", how="left", maintain_order="left_right")
    words = [arguments.text(options + place).str.head(20) for place in range(_MOST_OPTIONS)]
    rows = rows.with_columns(
        options=pl.concat_str(words, separator=" ", ignore_nulls=True).str.to_lowercase()
    )
    rows = rows.filter(options.str.contains(pl.col("needs")).fill_null(True))
    leading = options.str.extract(_LEADING_OPTIONS, 0)
    is_zadd = pl.col("command") == "zadd"
    rows = rows.with_columns(
        at=pl.when(is_zadd).then(at + leading.str.count_matches(" ")).otherwise(at),
        options=pl.when(is_zadd).then(leading).otherwise(options),
    )
    rows = _with_options(rows, arguments)
    stop = pl.when(stride > 0).then(pl.max_horizontal("count", at + 1)).otherwise(at + 1)
    return rows.with_columns(at=pl.int_ranges(at, stop, stride.clip(1)).fill_null([0])).explode("at")


def _with_options(rows: pl.DataFrame, arguments: _Arguments) -> pl.DataFrame:
    """`number` becomes a lifetime in seconds, or else the command's count, offset or start of a range."""
    options, number, unit = pl.col("options"), pl.col("number"), pl.col("unit")
    named = [options.str.contains(rf"\b{str(flag.name).lower()}\b") * flag.value for flag in Condition]
    rows = rows.with_columns(
        conditions=pl.sum_horizontal("conditions", *named),
        unit=unit.fill_null(options.str.extract(r"\b([ep]x(?:at)?) ")),
        number=arguments.text(number)
        .fill_null(options.str.extract(r"\b[ep]x(?:at)? (\S+)"))
        .cast(pl.Int64, strict=False),
        stop=arguments.text(number + 1).cast(pl.Int64, strict=False),
    )
    seconds = pl.when(unit.str.starts_with("p")).then(number / 1000).otherwise(number)
    since = pl.when(unit.str.ends_with("at")).then(pl.col("time").cast(pl.Float64)).otherwise(0)
    not_positive = (pl.col("verb") == Verb.STORE) & (number <= 0)
    refused = unit.is_not_null() & (number.is_null() | not_positive)
    return rows.with_columns(number=seconds - since, refused=refused)


def _instructions(rows: pl.DataFrame, arguments: _Arguments) -> pl.DataFrame:
    at, verb, size = pl.col("at"), pl.col("verb"), pl.col("bytes")
    key_at = pl.when(pl.col("key") == EACH).then(at).otherwise("key")
    value_at, name_at = at + pl.col("value"), at + pl.col("name")
    is_flush = verb == Verb.FLUSH
    rows = rows.with_columns(
        key=pl.when(is_flush).then(pl.lit("")).otherwise(arguments.text(key_at)),
        key_size=arguments.length(key_at),
        bytes=pl.sum_horizontal(arguments.length(value_at), arguments.length(name_at)),
        element=arguments.text(name_at).hash(),
        is_integer=arguments.text(name_at.fill_null(value_at)).str.contains(_INTEGER),
        refused=pl.col("refused") | (pl.max_horizontal(value_at, name_at) >= pl.col("count")),
        more=(pl.col("key") != EACH) & (pl.col("stride") > 0) & (at + pl.col("stride") < pl.col("count")),
    )
    key, encoding, is_integer = pl.col("key"), pl.col("encoding"), pl.col("is_integer")
    encoding = (
        pl.when(is_integer & (verb == Verb.STORE))
        .then(INT)
        .when(is_integer & (encoding == HASHSET))
        .then(INTSET)
        .otherwise(encoding)
    )
    bare = (pl.col("db") == "0") & ~key.str.starts_with("[") & (key != "")
    of_one_command = (~pl.col("more")).shift(1).fill_null(True).cum_sum()
    return rows.select(
        "line",
        "time",
        "key_size",
        key=pl.when(bare).then(key).otherwise(pl.format("[{}] {}", "db", key)),
        user=pl.col("user").str.replace(r":[0-9]+$", ""),
        size=pl.when(size > 0).then(size.sum().over(of_one_command)),
        # A trace drops a column that stays empty here. The second pass gives these three their values.
        encoding=pl.when(encoding != STRING).then(pl.lit("")),
        elements=pl.when(verb.is_in([Verb.ADD, Verb.PUSH])).then(0),
        ttl=pl.when(pl.col("unit").is_not_null()).then("number"),
        problem=pl.when("refused").then(pl.lit("Redis refuses these arguments")),
        instruction=pl.struct(
            "bytes",
            "more",
            verb=verb.cast(pl.UInt8),
            conditions=pl.col("conditions").cast(pl.UInt8),
            encoding=encoding.cast(pl.UInt8),
            element="element",
            number=pl.when(pl.col("command") == "flushdb")
            .then(pl.col("db").cast(pl.Float64))
            .otherwise("number")
            .fill_null(float("nan")),
            stop=pl.col("stop").fill_null(-1),
        ),
    )


REDIS = Format(lambda log: log.share_matching(_START) >= 0.3, read, time_unit="s")
