"""Times as people write them, to seconds. The spelling and the unit are settled once for each log."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.base.progress import log
from pipeline.traces.reading.local_times import LocalTimes
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.names import words_of
from pipeline.traces.reading.options import UNITS_PER_SECOND
from pipeline.traces.store import UNIX_TIMES

Spelling = Callable[[pl.Expr], pl.Expr]

SAMPLE_ROWS = 500
MAX_SECONDS = 1e11  # the year 5138
_DIGITS_OF_DATE = "%Y%m%d%H%M%S"
_SPREADSHEET_DAY_OF_1970 = 25_569

NUMBERS: dict[str, Spelling] = {
    "number": lambda text: text,
    "thousands-commas": lambda text: _rewritten(text, r"\d{1,3}(,\d{3})*(\.\d+)?", ","),
    "decimal-comma": lambda text: _rewritten(
        text, r"(\d+|\d{1,3}([. ']\d{3})+)(,\d+)?", r"[. ']"
    ).str.replace(",", ".", literal=True),
}
# Each way to write a date, after its shape, and the clock and zone that may follow it.
_DATES = {
    "%Y-%m-%d": r"\d{4}-\d",
    "%Y/%m/%d": r"\d{4}/\d",
    "%Y.%m.%d": r"\d{4}\.\d\d?\.",
    "%d/%b/%Y": r"\d\d?/\pL",
    "%d-%b-%Y": r"\d\d?-\pL",
    "%d %B %Y": r"\d\d? \pL",
    "%B %d %Y": r"\pL+ \d",
    "%d.%m.%Y": r"\d\d?\.\d\d?\.\d{4}",
    "%d/%m/%Y": r"\d\d?/\d\d?/\d{4}",
    "%m/%d/%Y": r"\d\d?/\d\d?/\d{4}",
    "%d-%m-%Y": r"\d\d?-\d\d?-\d{4}",
    "%m-%d-%Y": r"\d\d?-\d\d?-\d{4}",
}
_CLOCKS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", "")
_ZONES = ("%#z", "")
# The usual spellings, which are parsed as they stand, and the date of each for the rows that depart from it.
_EXACT = {
    "%d/%b/%Y:%H:%M:%S %z": "%d/%b/%Y",
    "%d/%b/%Y:%H:%M:%S%.f": "%d/%b/%Y",
    "%Y-%m-%dT%H:%M:%S%.f%#z": "%Y-%m-%d",
    "%Y-%m-%dT%H:%M:%S%.f": "%Y-%m-%d",
    "%Y-%m-%d %H:%M:%S%.f": "%Y-%m-%d",
}
_LIKE_A_DATE = re.compile(
    r"\[?(\w{3}, )?(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
    r"|[A-Z][a-z]{2} [A-Z][a-z]{2} +\d\d? [\d:.]{8,} \d{4})(\D|$)"
)
_ADDRESS_OR_NUMBER = re.compile(r"\d+\.\d+\.\d+\.\d|\d+[. ]\d{3}[. ]\d{3}")
_UNIT_IN_NAME = {
    "ms": r"ms|msecs?|milli(s|secs?|seconds?)?",
    "us": r"us|µs|usecs?|micro(s|secs?|seconds?)?",
    "ns": r"ns|nsecs?|nano(s|secs?|seconds?)?",
}


def _rewritten(text: pl.Expr, shape: str, dropped: str) -> pl.Expr:
    return pl.when(text.str.contains(f"^{shape}$")).then(text.str.replace_all(dropped, ""))


def is_date(text: str) -> bool:
    return bool(_LIKE_A_DATE.match(text)) and not _ADDRESS_OR_NUMBER.match(text)


class Clock:
    """Turns one log's `time` column into seconds, or null where it cannot be read."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.options = reading, reading.options
        self.unit = self.options.time_unit
        self.zone = self.options.time_zone or "UTC"
        self.spelling = self.options.time_format
        self.note = ""
        self.local_times = LocalTimes(reading.name, self.zone)

    def seconds(self, times: pl.Series) -> pl.Series:
        if not times.count():
            return pl.repeat(None, len(times), dtype=pl.Float64, eager=True)
        if times.dtype == pl.Duration:
            self.note = "times are durations"
            return _divided(times.dt.total_microseconds(), 1e6)
        if times.dtype in (pl.Datetime, pl.Date):
            return self._from_dates(times.cast(pl.Datetime) if times.dtype == pl.Date else times)
        if times.dtype.is_numeric() and not (self.options.time_format or "").startswith("%"):
            return self._from_numbers(times)
        return self._from_text(times.cast(pl.String).alias("time"))

    def _from_numbers(self, numbers: pl.Series) -> pl.Series:
        numbers = numbers.cast(pl.Float64)
        if self.spelling == "spreadsheet":
            self.note = "times are spreadsheet dates"
            return ((numbers - _SPREADSHEET_DAY_OF_1970) * 86_400).round(3)
        if self.unit is None and len(sample := numbers.filter(numbers.is_finite()).head(SAMPLE_ROWS)):
            self.unit = self.reading.time_unit or self._guess_unit(sample)
        if self.unit == _DIGITS_OF_DATE:
            return self._from_dates(_digits_as_dates(numbers))
        self.note = f"times in {self.unit}"
        return _divided(numbers, UNITS_PER_SECOND[self.unit]) if self.unit and self.unit != "s" else numbers

    def _guess_unit(self, sample: pl.Series) -> str:
        """What the column's name says, or else the largest unit that keeps a typical time in range."""
        if named := _unit_in_name(self.reading.columns.get("time", "")):
            return named
        typical = float(np.median(sample.abs().to_numpy()))
        if 1.97e13 < typical < 2.1e13 and not _digits_as_dates(sample).has_nulls():
            return _DIGITS_OF_DATE
        unit = next(
            (unit for unit in ("s", "ms", "us") if typical / UNITS_PER_SECOND[unit] < MAX_SECONDS), "ns"
        )
        seconds = typical / UNITS_PER_SECOND[unit]
        if seconds > UNIX_TIMES[1] or (unit != "s" and seconds < UNIX_TIMES[0]):
            log.warning(
                f"{self.reading.name} has times such as {typical:.0f}, too large for seconds but no likely "
                f"date in any unit. They are taken as {unit}; if that is wrong, add --time-unit."
            )
        return unit

    def _from_dates(self, dates: pl.Series) -> pl.Series:
        if getattr(dates.dtype, "time_zone", None):
            self.note = self.note or "dates with their own zone"
        else:
            self.note = f"dates without a zone, taken as {self.zone}"
            dates = self.local_times.in_zone(dates)
        return _divided(dates.dt.epoch("us"), 1e6)

    def _from_text(self, text: pl.Series) -> pl.Series:
        self.spelling = self.spelling or self._settle(text.drop_nulls())
        if self.spelling is None:
            return text.cast(pl.Float64, strict=False)
        if self.spelling in (*NUMBERS, "spreadsheet"):
            return self._from_numbers(_numbers(text, self.spelling))
        if self.options.time_format:
            return self._parsed(text, [self.spelling])
        if self.spelling in _DATES:
            return self._loosely(text, self.spelling)
        seconds = self._parsed(text, [self.spelling])
        if seconds.null_count() > text.null_count():
            missed = seconds.is_null().arg_true()
            seconds.scatter(missed, self._loosely(text.gather(missed), _EXACT[self.spelling]))
        return seconds

    def _loosely(self, text: pl.Series, date: str) -> pl.Series:
        """Dates in one order, whose clock and zone may be written in any way from row to row."""
        text = _tidied(text)
        text = text.set(~text.str.contains("^" + _DATES[date]).fill_null(False), None)  # type: ignore[arg-type]
        return self._parsed(
            text, [date + clock + zone for clock in _CLOCKS for zone in _ZONES if clock or not zone]
        )

    def _parsed(self, text: pl.Series, patterns: list[str]) -> pl.Series:
        seconds = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
        for pattern in patterns:
            waiting = (seconds.is_null() & text.is_not_null()).arg_true()
            try:
                dates = text.gather(waiting).str.to_datetime(pattern, time_unit="us", strict=False)
            except pl.exceptions.PolarsError as error:
                raise self.reading.error(f"cannot be read with --time-format {pattern!r}: {error}") from error
            if dates.count():
                seconds.scatter(waiting, self._from_dates(dates))
        return seconds

    def _settle(self, text: pl.Series) -> str | None:
        """The spelling that reads the most rows. Two that read as many, but differently, are an error."""
        sample = text.gather_every(len(text) // SAMPLE_ROWS + 1)
        if sample.cast(pl.Float64, strict=False).count() == len(sample):
            return "number"
        if sample.str.contains(r"^(\d{4}-|\d+/\pL+/\d{4})").any():
            for pattern in _EXACT:
                if sample.str.to_datetime(pattern, strict=False).count() > 0.9 * len(sample):
                    return pattern
        trial = Clock(self.reading)
        trial.local_times.warned = True
        readings = {name: _numbers(sample, name) for name in NUMBERS}
        shapes = _tidied(sample)
        readings |= {
            date: trial._loosely(sample, date)
            for date, shape in _DATES.items()
            if shapes.str.contains("^" + shape).any()
        }
        best = max(readings, key=lambda name: readings[name].count())
        for other, seconds in readings.items():
            differ = (seconds != readings[best]).arg_true()
            if best != "number" and seconds.count() == readings[best].count() and len(differ):
                first, second = (name if name in NUMBERS else f"'{name} %H:%M:%S'" for name in (best, other))
                raise self.reading.error(
                    f"has times such as {sample[differ[0]]!r}, which can be read in two ways. "
                    f"Add --time-format {first} or --time-format {second}."
                )
        return best if readings[best].count() else None


def _tidied(text: pl.Series) -> pl.Series:
    """One space between date and clock, no weekday, and a zone that is an offset."""
    return (
        text.str.strip_chars(" []")
        .str.replace(
            r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) +(\pL{3}) +(\d\d?) ([\d:.]+) (\d{4})$", "${1} ${2} ${4} ${3}"
        )
        .str.replace(r"^\pL{3}, ", "")
        .str.replace(r" [@-] ", " ")
        .str.replace(r"(\d{4}|[-/.]\d\d?)(?:[Tt:_]|,? +)(\d\d?:\d\d)", "${1} ${2}")
        .str.replace(r"(:\d\d),(\d)", "${1}.${2}")
        .str.replace(", ", " ", literal=True)
        .str.replace(r"(?i)([+-]\d{4}) [a-z]+$", "${1}")
        .str.replace(r"(?i) ?(z|utc|gmt)$", "+00")
    )


def _numbers(text: pl.Series, spelling: str) -> pl.Series:
    if spelling == "number" and (numbers := text.cast(pl.Float64, strict=False)).count() == text.count():
        return numbers
    rewritten = NUMBERS.get(spelling, NUMBERS["number"])(pl.first().str.normalize("NFKC").str.strip_chars())
    return text.to_frame().select(rewritten.cast(pl.Float64, strict=False)).to_series()


def _divided(numbers: pl.Series, divisor: float) -> pl.Series:
    """polars multiplies by the reciprocal, which is a last digit off; numpy divides."""
    return pl.Series(numbers.cast(pl.Float64).to_numpy() / divisor, nan_to_null=True)


def _digits_as_dates(numbers: pl.Series) -> pl.Series:
    return numbers.cast(pl.Int64, strict=False).cast(pl.String).str.to_datetime(_DIGITS_OF_DATE, strict=False)


def _unit_in_name(column: str) -> str | None:
    """`ms` for `time_ms` or `timeMillis`. A lone `msec` is nginx's, which is in seconds."""
    if column.rpartition(".")[2] == "msec":
        return "s"
    words = words_of(column)
    return next(
        (unit for unit, spelt in _UNIT_IN_NAME.items() for word in words if re.fullmatch(spelt, word)), None
    )
