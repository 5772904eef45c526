"""A year for times that have none, as syslog writes them: `Dec 31 23:59:59`."""

import calendar
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
YEARLESS = rf"(?:{'|'.join(_MONTHS)}) [ \d]?\d \d\d:\d\d:\d\d(?:\.\d+)?"
_PARTS = r"^(?P<month>[A-Z][a-z]{2}) +(?P<day>\d+) (?P<clock>[\d:.]+)(?: (?P<year>\d{4}))?$"


class Years:
    """One for all the logs of an ingest, so that a rotated log follows on across New Year.

    The first time takes the latest year that does not put it in the future. A later log starts in the year
    that is nearest to the earlier logs, and each time within a log follows on from the one before it.
    """

    def __init__(self) -> None:
        self.first_year: int | None = None
        self._seen: set[int] = set()  # months, counted from the year 0
        self._last: int | None = None
        self._leap_days: set[int] = set()  # the common years in which a 29 February was seen all the same

    def begin_log(self) -> None:
        self._last = None

    def dated(self, stamps: pl.Series) -> pl.Series:
        """ISO times without a zone in place of syslog's. Times in other forms stay as they are."""
        places = stamps.str.contains(f"^{YEARLESS}").arg_true()
        if places.is_empty():
            return stamps
        parts = stamps.gather(places).str.extract_groups(_PARTS).struct.unnest()
        month = parts["month"].replace_strict(_MONTHS, range(1, 13), default=1).to_numpy()
        day = parts["day"].cast(pl.Int64).fill_null(0).to_numpy()
        stated = parts["year"].cast(pl.Int64)
        year = stated.fill_null(pl.Series(self._years(month, day))) if stated.has_nulls() else stated
        return stamps.clone().scatter(places, self._dates(year.to_numpy(), month, day) + "T" + parts["clock"])

    def _years(self, month: np.ndarray, day: np.ndarray) -> np.ndarray:
        if self._last is None:
            self._last = 12 * self._starting_year(int(month[0]), int(day[0])) + int(month[0]) - 1
        steps = np.diff(month, prepend=self._last % 12 + 1)
        years = self._last // 12 + np.cumsum((steps <= -6).astype(int) - (steps >= 10))
        months = 12 * years + month - 1
        self._last = int(months[-1])
        self._seen.update(np.unique(months).tolist())
        return years

    def _starting_year(self, month: int, day: int) -> int:
        if not self._seen:
            tomorrow = datetime.now(UTC) + timedelta(days=1)
            self.first_year = tomorrow.year - ((month, day) > (tomorrow.month, tomorrow.day))
            return self.first_year
        years = range(min(self._seen) // 12 - 1, max(self._seen) // 12 + 2)
        return min(years, key=lambda year: min(abs(12 * year + month - 1 - seen) for seen in self._seen))

    def _dates(self, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> pl.Series:
        """A 29 February in a year that has none pushes the later days on by one, so that gaps stay true."""
        leap_day = (month == 2) & (day == 29)
        self._leap_days |= {int(each) for each in np.unique(year[leap_day]) if not calendar.isleap(each)}
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1)
        is_date = (dates.astype("datetime64[M]") == months) | leap_day
        for each in self._leap_days:
            dates += year * 12 + month > each * 12 + 2
        return pl.Series(dates).cast(pl.String).set(pl.Series(~is_date), "")
