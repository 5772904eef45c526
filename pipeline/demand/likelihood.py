"""The likelihood of binned and censored gaps under a distribution, for many rows at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.demand.distributions.distribution import Distribution, Moments
from pipeline.demand.histograms import Histograms

_ROUNDED_TICKS = 8  # above so many ticks, averaging survival over a tick no longer changes it
_LEAST_CHANCE = 1e-300


def stamped_hazard(family: Distribution, ages: Floats, first: Floats, second: Floats, tick: float) -> Floats:
    """The cumulative hazard of gaps between rounded stamps, at ages halfway between two ticks.

    A request falls anywhere in its tick, so P(stamped gap > k ticks) is the mean survival over tick k.
    """
    hazard = family.cumulative_hazard(ages, first, second)
    if tick:
        near = (ages > 0) & (ages < _ROUNDED_TICKS * tick) & (hazard < 16)
        age, first, second = (np.broadcast_to(part, near.shape)[near] for part in (ages, first, second))
        until = family.held(age + tick / 2, first, second)
        since = family.held(np.maximum(age - tick / 2, 0), first, second)
        averaged = -np.log(np.clip((until - since) / tick, _LEAST_CHANCE, 1))
        hazard[near] = np.where(averaged > 1e-7, averaged, hazard[near])  # a difference this small is noise
    return hazard


@dataclass(frozen=True)
class Observations:
    """The ages that matter to each row, in row order: both edges of its occupied bins, which neighbours
    share, then its censored ages. `ended[i]` gaps fell between points i - 1 and i."""

    rows: int
    tick: float
    row: Ints
    age: Floats
    ended: Floats
    censored: Floats

    @classmethod
    def of(cls, counts: Histograms) -> Observations:
        rows, bins = counts.ended.shape
        needed = np.zeros((rows, 2 * bins + 1), bool)
        needed[:, :bins] = occupied = counts.ended > 0
        needed[:, 1 : bins + 1] |= occupied
        needed[:, bins + 1 :] = counts.censored > 0
        row, place = np.nonzero(needed)
        is_edge = place <= bins
        column = np.where(is_edge, np.maximum(place - 1, 0), place - bins - 1)
        edge = np.where(place > 0, counts.bins.edges[column], 0.0)
        youngest = counts.bins.tick / 2 or counts.bins.edges[0]
        return cls(
            rows,
            counts.bins.tick,
            row,
            age=np.where(is_edge, edge, np.maximum(counts.censored_age[row, column], youngest)),
            ended=np.where(is_edge & (place > 0), counts.ended[row, column], 0.0),
            censored=np.where(is_edge, 0.0, counts.censored[row, column]),
        )

    def select(self, wanted: np.ndarray) -> Observations:
        """The rows that a mask picks, renumbered."""
        kept = wanted[self.row]
        row = (wanted.cumsum() - 1)[self.row[kept]]
        columns = (self.age[kept], self.ended[kept], self.censored[kept])
        return Observations(int(wanted.sum()), self.tick, row, *columns)

    def hazards(self, family: Distribution, first: Floats, second: Floats) -> Floats:
        return stamped_hazard(family, self.age, first[self.row], second[self.row], self.tick)

    def log_likelihood(self, family: Distribution, first: Floats, second: Floats) -> Floats:
        hazard = np.minimum(self.hazards(family, first, second), 1e200)
        terms = -self.censored * hazard
        chance = np.maximum(-np.expm1(np.minimum(hazard[:-1] - hazard[1:], 0)), _LEAST_CHANCE)
        terms[1:] += self.ended[1:] * (np.log(chance) - hazard[:-1])
        return self._sum(terms)

    def moments(self, shortest: Floats) -> Moments:
        """Censored gaps add to the time waited, and a row without an ended gap has a notional one."""
        shortest = np.where(np.isfinite(shortest), shortest, 0.0)
        middle = (np.maximum(np.roll(self.age, 1), shortest[self.row]) + self.age) / 2
        middle = np.where(self.ended > 0, middle, self.age)
        weight = self.ended + self.censored
        logs = np.log(np.where(weight > 0, middle, 1.0))
        count, total = self._sum(self.ended), np.maximum(self._sum(weight), 1)
        log_mean = self._sum(weight * logs) / total
        spread = np.sqrt(self._sum(weight * (logs - log_mean[self.row]) ** 2) / total)
        mean = np.maximum(self._sum(weight * middle) / np.maximum(count, 1), np.exp(log_mean))
        return Moments(count, shortest, mean, log_mean, np.where(count > 1, np.maximum(spread, 0.02), 1.0))

    def _sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.row, values, self.rows), float)
