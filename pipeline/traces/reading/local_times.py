"""Dates without a zone, in a zone whose clocks go back, so that one hour of the autumn happens twice."""

import numpy as np
import polars as pl

from pipeline.base.progress import log

_LEAST_JUMP = 120e6  # microseconds; a smaller step back is a slow request that was logged late


class LocalTimes:
    """The order of the rows tells the two apart: the second begins where the clock jumps back."""

    def __init__(self, name: str, zone: str) -> None:
        self.name, self.zone = name, zone
        self.newest_first: bool | None = None
        self.passes: dict[int, tuple[int, bool]] = {}  # by day: the latest time, and whether it has jumped
        self.warned = False

    def in_zone(self, dates: pl.Series) -> pl.Series:
        first = dates.dt.replace_time_zone(self.zone, ambiguous="earliest", non_existent="null")
        if self.zone == "UTC":
            return first
        clock = dates.dt.epoch("us").fill_null(0).to_numpy()
        second = dates.dt.replace_time_zone(self.zone, ambiguous="latest", non_existent="null")
        twice = (first != second).fill_null(False).to_numpy()
        if self.newest_first is None and len(plain := clock[~twice & (clock != 0)]) > 1:
            self.newest_first = bool(np.sign(np.diff(plain)).sum() < 0)
        later = np.zeros(len(dates), bool)
        days = clock // 86_400_000_000
        for day in np.unique(days[twice]):
            rows = np.flatnonzero(twice & (days == day))
            later[rows] = self._after_the_jump(int(day), clock[rows]) != bool(self.newest_first)
            if not self.passes[day][1] and rows[-1] < len(dates) - 1:
                self._warn(dates[int(rows[0])])
        return second.zip_with(pl.Series(later), first)

    def _after_the_jump(self, day: int, clock: np.ndarray) -> np.ndarray:
        latest, jumped = self.passes.get(day, (clock[0], False))
        back = np.diff(clock, prepend=latest) * (1 if self.newest_first else -1)
        after = np.full(len(clock), jumped)
        if not jumped and back.max() > _LEAST_JUMP:
            after[back.argmax() :] = True
        self.passes[day] = (clock[-1], bool(after[-1]))
        return after

    def _warn(self, date: object) -> None:
        if not self.warned:
            log.warning(
                f"{self.name} has times such as {date}, which happen twice in {self.zone}, and their order "
                "does not say which is meant. They may be an hour off; times with an offset would not be."
            )
        self.warned = True
