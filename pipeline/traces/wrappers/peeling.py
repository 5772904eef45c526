"""Taking every wrapper off a log, outermost first, so that its reader sees only the server's own lines."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
import polars as pl

from pipeline.traces.reading.detection import is_common_log
from pipeline.traces.reading.log import SAMPLE_LINES, Log
from pipeline.traces.wrappers import containers, copies, envelopes, exports, syslog
from pipeline.traces.wrappers.batches import batch_level, split_records
from pipeline.traces.wrappers.messages import MESSAGE
from pipeline.traces.wrappers.wrapper import Lines, Wrapper
from pipeline.traces.wrappers.writers import of_the_log

MAX_WRAPPERS = 6
WRAPPERS = (
    containers.DOCKER,
    syslog.JOURNAL_JSON,
    envelopes.CLOUDWATCH,
    syslog.JOURNAL_EXPORT,
    containers.CRI,
    containers.POD,
    containers.COMPOSE,
    syslog.SYSLOG_5424,
    syslog.SYSLOG,
    containers.TIMESTAMPS,
    exports.RECORDS,
    exports.ROWS,
    containers.FLUENTD,
    copies.GREP,
    copies.NUMBERED,
    copies.CELLS,
    copies.COLOURS,
)
_LONGEST_GAP = 500  # blank lines must not crowd the requests out of the sample
_BATCH = "a JSON batch"
_NOTHING_KNOWN = {"time": pl.lit(None, pl.String), "source": pl.lit("")}
_MESSAGES = "error and start-up messages"


class Peeled:
    """Gives `log` its inner text. `restore` gives its reader's rows the user's line numbers, and a time."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.wrappers = log.wrappers
        self._started = False
        self._origins: deque[pl.DataFrame] = deque()
        if log.is_binary or not log.sample or log.options.format == "lines" or is_common_log(log):
            return
        sample = pl.Series(log.sample)
        level = batch_level(log.sample)
        if level is not None:
            self.wrappers.append(_BATCH)
            frames = split_records(log.name, log.text(), level)
        elif sample.str.contains(f"{MESSAGE}|{copies.TERMINAL_LINE}").any() or self._around(sample):
            frames = (block.raw_lines() for block in log.blocks())
        else:
            return
        inner = self._innermost(self._tidied(lines.with_columns(**_NOTHING_KNOWN)) for lines in frames)
        log.replace_text(self._as_text(inner))

    def restore(self, rows: pl.DataFrame) -> pl.DataFrame:
        if not self._origins or not rows["line"].count():
            return rows
        while len(self._origins) > 1 and self._origins[0]["number"][-1] < rows["line"].min():
            self._origins.popleft()
        origins = pl.concat(self._origins)
        origins = origins[origins["number"].search_sorted(rows["line"]).clip(0, origins.height - 1)]
        rows = rows.with_columns(origins["line"])
        if "time" not in rows.columns and origins["time"].count():
            self.log.columns = self.log.columns | {"time": "the wrapper's"}
            rows = rows.with_columns(time=self.log.years.dated(origins["time"]))
        if self._has_writers() and not self._started and rows["key"].count():
            self._started = True
            rows = self.log.counts.keep(rows, pl.col("key").is_not_null().cum_max(), _MESSAGES)
        return rows

    def _has_writers(self) -> bool:
        return any(name != _BATCH for name in self.wrappers)

    def _around(self, sample: pl.Series) -> Wrapper | None:
        candidates = (envelopes.STRINGS, *WRAPPERS) if self.wrappers[-1:] == [_BATCH] else WRAPPERS
        return next((each for each in candidates if each.recognises(sample, self.log.options)), None)

    def _innermost(self, frames: Lines) -> Lines:
        while True:
            sample, frames = _sampled(frames)
            if sample.is_empty():
                return frames
            if wrapper := self._around(sample):
                self.wrappers.append(wrapper.name)
                frames = self._opened(wrapper.peel(frames, self.log), wrapper)
            elif level := batch_level(sample.to_list()):
                self.wrappers.append(_BATCH)
                frames = map(self._split, frames, repeat(level))
            else:
                return of_the_log(frames, self.log) if self._has_writers() else frames
            if len(self.wrappers) > MAX_WRAPPERS:
                raise self.log.error(
                    f"is past the limit of {MAX_WRAPPERS} wrappers in one another. Give the log itself."
                )

    def _opened(self, frames: Lines, wrapper: Wrapper) -> Lines:
        for lines in frames:
            if lines["inner"].has_nulls():
                foreign = lines.filter(pl.col("inner").is_null())
                self.log.counts.malformed(foreign, f"it is not a line of {wrapper.name}")
                lines = lines.drop_nulls("inner")
            time, source = pl.col("time"), pl.col("source")
            yield self._tidied(
                lines.select(
                    "line",
                    text=pl.col("inner").str.strip_chars_end("\r\n").str.replace_all("\n", " ", literal=True),
                    time=pl.coalesce("stamp", time) if "stamp" in lines.columns else time,
                    source=pl.concat_str(source, "writer", separator=" ", ignore_nulls=True).str.strip_chars()
                    if "writer" in lines.columns
                    else source,
                )
            )

    def _split(self, lines: pl.DataFrame, level: int) -> pl.DataFrame:
        """The records of batches that are lines within another wrapper."""
        if lines.is_empty():
            return lines
        records = pl.concat(
            split_records(self.log.name, [lines["text"].str.join("\n").item().encode()], level)
        )
        return lines[records["line"] - 1].with_columns(records["text"])

    def _tidied(self, lines: pl.DataFrame) -> pl.DataFrame:
        lines = lines.with_columns(pl.col("text").str.strip_chars_start("\ufeff"))
        lines = lines.filter(pl.col("text").str.strip_chars() != "")
        is_terminal = pl.col("text").str.strip_chars_end().str.contains(copies.TERMINAL_LINE)
        lines = self.log.counts.keep(lines, ~is_terminal, "a terminal's prompts and rules")
        return self.log.counts.keep(lines, ~pl.col("text").str.contains(MESSAGE), _MESSAGES)

    def _as_text(self, frames: Lines) -> Iterator[bytes]:
        """Lines keep their numbers where they can, so that even a reader's own errors name the right one."""
        last_line = last_number = 0
        for lines in frames:
            if lines.is_empty():
                continue
            steps = np.diff(lines["line"].to_numpy(), prepend=last_line).clip(1, _LONGEST_GAP)
            numbers = last_number + steps.cumsum()
            last_line, last_number = lines["line"][-1], numbers[-1]
            self._origins.append(lines.select("line", "time", number=numbers))
            blanks = pl.Series(steps - 1)
            padded = pl.select(pl.lit("").str.pad_start(blanks, "\n") + lines["text"]).to_series()
            yield (padded.str.join("\n").item() + "\n").encode()


def _sampled(frames: Lines) -> tuple[pl.Series, Lines]:
    """The first lines, and all the frames again, of which the first now holds those lines."""
    first: list[pl.DataFrame] = []
    while sum(map(len, first)) < SAMPLE_LINES and (lines := next(frames, None)) is not None:
        first.append(lines)
        if sum(frame.estimated_size() for frame in first) > 2**24:
            break
    if not first:
        return pl.Series(dtype=pl.String), frames
    start = pl.concat(first)
    return start["text"].head(SAMPLE_LINES).str.strip_chars(), chain([start], frames)
