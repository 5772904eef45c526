"""Replaying a capture through several settings at once, and scoring a stretch of it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.base import bootstrap
from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.bootstrap import Estimate
from pipeline.base.compiled import kernel
from pipeline.servers.key_value.habits import Habits
from pipeline.servers.key_value.lifetimes import Lifetime, retimed
from pipeline.servers.key_value.steps import IS_LOOKUP
from pipeline.servers.key_value.twin import Settings, script
from pipeline.traces.store import Trace

READS, HITS, BYTES, HIT_BYTES = range(4)
_ITEMS_AT_ONCE = 20_000_000  # over all the twins of one pass


class Setting(NamedTuple):
    """What the server and the application are told."""

    server: Any  # its Settings
    lifetimes: tuple[Lifetime, ...] = ()

    def changed(self, **values: Any) -> "Setting":
        return self._replace(server=replace(self.server, **values))


@dataclass
class Score:
    """The counts are READS, HITS, BYTES and HIT_BYTES. `needed` is the least limit that evicts no sooner."""

    by_window: Floats
    by_prefix: Floats
    peak: float = 0.0
    needed: float = 0.0
    held: Ints | None = None  # by item, at the end

    @property
    def reads(self) -> int:
        return int(self.by_window[:, READS].sum())

    @property
    def hit_ratio(self) -> float:
        return self.estimate().value

    def estimate(self, goal: str = "requests") -> Estimate:
        above, below = (HIT_BYTES, BYTES) if goal == "bytes" else (HITS, READS)
        return bootstrap.ratio(self.by_window[:, above], self.by_window[:, below], seed=0)

    def hit_ratio_of(self, prefix: int) -> float | None:
        reads, hits = self.by_prefix[prefix, [READS, HITS]]
        return float(np.clip(hits / reads, 0, 1)) if reads else None


@dataclass(frozen=True)
class Stretch:
    """The rows from `start` to `stop` are scored, after those before them have filled the cache."""

    trace: Trace
    habits: Habits
    start: int
    stop: int
    seed: int = 0

    def new_score(self) -> Score:
        return Score(np.zeros((bootstrap.WINDOWS, 4)), np.zeros((len(self.habits.prefixes.names), 4)))

    def count(self, score: Score, steps: np.ndarray, first_row: int, misses: Any) -> None:
        """`misses` has a count for each step."""
        rows = first_row, self.start, self.stop
        prefix_of = self.habits.prefixes.of_item
        _count(steps, misses.astype(np.uint8), prefix_of, rows, score.by_window, score.by_prefix)

    def captured(self) -> Score:
        """What the captured server itself did."""
        score, row = self.new_score(), 0
        for steps in script(self.trace, self.habits, self.stop):
            self.count(score, steps, row, steps["misses"])
            row += len(steps)
        return score

    def replay(self, settings: list[Setting], keep_held: bool = False) -> list[Score]:
        at_once = max(_ITEMS_AT_ONCE // self.trace.items, 1)
        groups = (settings[first : first + at_once] for first in range(0, len(settings), at_once))
        return [score for group in groups for score in self._replay(group, keep_held)]

    def _replay(self, settings: list[Setting], keep_held: bool) -> list[Score]:
        servers: list[Settings] = [setting.server for setting in settings]
        twins = [server.twin(self.trace.items, self.seed) for server in servers]
        scores, row = [self.new_score() for _ in settings], 0
        for steps in script(self.trace, self.habits, self.stop):
            hits, held = np.empty(len(steps), np.uint8), np.empty(len(steps))
            is_lookup = IS_LOOKUP[steps["action"]]
            versions = {each: retimed(steps, each, self.habits) for each in {s.lifetimes for s in settings}}
            for setting, twin, score in zip(settings, twins, scores, strict=True):
                twin.serve(versions[setting.lifetimes], hits, held)
                self.count(score, steps, row, is_lookup > hits)
                score.peak = max(score.peak, float(held.max()))
            row += len(steps)
        for twin, score in zip(twins, scores, strict=True):
            score.needed = max(score.peak, twin.reserved())
            score.held = twin.held_by_item() if keep_held else None
        return scores


@kernel
def _count(
    steps: np.ndarray,
    misses: Any,
    prefix_of: Flags,
    rows: tuple[int, int, int],
    by_window: Floats,
    by_prefix: Floats,
) -> None:
    first, start, stop = rows
    windows_per_row = len(by_window) / (stop - start)
    for index in range(max(start - first, 0), len(steps)):
        row = steps[index]
        reads, size = int(IS_LOOKUP[row["action"]]), row["key_size"] + row["value_size"]
        hits = reads - np.int64(misses[index])
        window, prefix = int((first + index - start) * windows_per_row), prefix_of[row["item"]]
        for column, amount in enumerate((reads, hits, reads * size, hits * size)):
            by_window[window, column] += amount
            by_prefix[prefix, column] += amount
