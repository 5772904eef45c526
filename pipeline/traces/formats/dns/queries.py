"""What the resolvers' logs share. An item is a name, in any letter case, and a type: `a.example AAAA`."""

from collections.abc import Callable, Iterator

import polars as pl

from pipeline.traces.reading.log import Log, captured

WAIT_LINES = 2_000  # how far below a query its answer is looked for, at the least
OTHER_LINES = "lines that are not queries"

_PASTED = r"\x1b\[[\d;]*[mK]|\x00"  # what a terminal leaves in a copy; resolvers escape such bytes in names
# The types that a resolver older than they are writes as numbers, and that Zeek and CoreDNS call otherwise.
_TYPES = {"TYPE64": "SVCB", "TYPE65": "HTTPS", "TYPE255": "ANY", "*": "ANY"}


def question() -> pl.Expr:
    """The key, from the columns `name` and `type`."""
    lower = pl.col("name").str.to_lowercase()
    known = (
        pl.col("type")
        .str.to_uppercase()
        .str.extract(r"^ *([A-Z\d*=-]+) *$")
        .str.replace(r"^(?:TYPE=|QUERY-)?(\d+)$", "TYPE${1}")
        .replace(_TYPES)
    )
    return pl.when(lower == ".").then(lower).otherwise(lower.str.strip_suffix(".")) + " " + known


def parsed(log: Log, pattern: str, mark: str) -> Iterator[pl.DataFrame]:
    """The groups of `pattern`. A line that does not fit is malformed if it has the `mark` of a query."""
    for lines in log.lines():
        lines = lines.with_columns(
            pl.col("text").str.replace_all(_PASTED, "").str.replace_all("\xa0", " ", literal=True)
        )
        rows = captured(lines, pattern)
        fits = pl.any_horizontal(pl.exclude("line").is_not_null())
        yield log.counts.keep(rows, fits | lines["text"].str.contains(mark), OTHER_LINES)


def with_later_lines(
    batches: Iterator[pl.DataFrame], judged: Callable[[pl.DataFrame], pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """Add the columns that `judged` works out from later rows. Those near a batch's end wait for the next."""
    held = None
    for batch in batches:
        rows = batch if held is None else pl.concat([held, batch])
        ready = max(rows.height - WAIT_LINES, 0)
        held = rows[ready:]
        if ready:
            yield judged(rows)[:ready]
    if held is not None:
        yield judged(held)


def with_own_times(log: Log, rows: pl.DataFrame, is_timed: bool) -> pl.DataFrame:
    """A resolver that writes to syslog or a container's output leaves the time to that."""
    return rows.with_columns(time=log.years.dated(rows["time"])) if is_timed else rows.drop("time")
