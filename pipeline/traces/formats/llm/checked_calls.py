"""From a reader's calls, as text, to typed ones. A problem names the field, and never quotes its value.

A reader gives `line`, and any of these:

    time, user, ttl          as in a trace
    conversation, model ...  the columns of a call in `traces.details`
    hashes                   the inside of the JSON list of its block hashes
    scope                    where the hashes are local, one of `Prefixes.own_scope`
    history                  changes whenever the conversation's history is replaced
    id                       equal for copies of one call
    session                  ids are equal only among the forks of one session
    problem                  why it cannot be read
"""

import polars as pl

from pipeline.traces.reading import http
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.requests import whole_numbers
from pipeline.traces.reading.times import MAX_SECONDS, Clock

MAX_TOKENS = 2**31
COUNTS = ("block_tokens", "input_tokens", "output_tokens", "cached_tokens", "written_tokens")
NAMES = ("conversation", "agent", "model", "stop")
_TEXTS = (*NAMES, "user", "hashes", "history", "id", "session", "problem")
_MISSING_HASH = r'(?:^|,)\s*(?:null|""|true|false)?\s*(?:,|$)'


def number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64, strict=False)


def checked_calls(reading: Reading, clock: Clock, calls: pl.DataFrame) -> pl.DataFrame:
    """The sound calls, with every column; `time` only if the log has times."""
    calls = calls.drop(
        (role for role in ("time", "user", "ttl") if reading.options.declines(role)), strict=False
    )
    calls = calls.with_columns(
        pl.lit(None, pl.String).alias(name) for name in (*_TEXTS, *COUNTS, "ttl") if name not in calls
    )
    calls = calls.with_columns(pl.col(_TEXTS).cast(pl.String))
    problems = [pl.col("problem")]
    if "time" in calls:
        calls = calls.with_columns(time=clock.seconds(calls["time"]))
        unread = ~(pl.col("time").abs() < MAX_SECONDS).fill_null(False)
        problems.append(pl.when(unread).then(pl.lit("its time is not understood (see --time-format)")))
    for name in COUNTS:
        counts, is_unread = whole_numbers(calls[name])
        calls, wrong = (
            calls.with_columns(counts),
            is_unread | ~counts.is_between(0, MAX_TOKENS).fill_null(True),
        )
        problems.append(pl.when(wrong).then(pl.lit(f"its count of {name.replace('_', ' ')} is not a count")))
    hashes = pl.col("hashes").str.strip_chars(" \t\n,")
    problems += [
        pl.when(hashes != "", hashes.str.contains(_MISSING_HASH)).then(pl.lit("a block has no hash")),
        pl.when(hashes.is_null(), pl.col("input_tokens").is_null()).then(
            pl.lit("it has neither block hashes nor a count of input tokens")
        ),
    ]
    calls = reading.counts.sound(calls.with_columns(hashes, problem=pl.coalesce(problems))).with_columns(
        pl.col(COUNTS).cast(pl.UInt32),
        pl.col(*NAMES, "id").replace("", None),
        number("ttl"),
    )
    calls = http.filtered(
        calls.drop("method", "status", strict=False), reading
    )  # refuses the flags for web logs
    calls = reading.counts.keep(calls, pl.col("hashes") != "", "requests without blocks")
    has_input = pl.col("hashes").is_not_null() | (pl.col("input_tokens") > 0)
    calls = reading.counts.keep(calls, has_input, "calls without input")
    return calls.select(name for name in ("time", "scope", "ttl", *_TEXTS, *COUNTS) if name in calls)
