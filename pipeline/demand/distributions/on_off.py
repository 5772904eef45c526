"""ON-OFF gaps (Quan, Eryilmaz and Shroff): no request for `off_period` (s), then a wait at `on_rate` (β).

An infinite period, or a rate of 0, means never again.
"""

import numpy as np
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments


class OnOff(Distribution):
    parameters = ("off_period", "on_rate")
    limits = (0.0, np.inf)
    searches_first = False

    def cumulative_hazard(self, age: Floats, off_period: Floats, on_rate: Floats) -> Floats:
        return on_rate * np.maximum(age - off_period, 0)

    def held(self, age: Floats, off_period: Floats, on_rate: Floats) -> Floats:
        waited = np.maximum(age - off_period, 0)
        return np.minimum(age, off_period) + waited * special.exprel(-on_rate * waited)

    def mean(self, off_period: Floats, on_rate: Floats) -> Floats:
        return off_period + 1 / on_rate

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        """The shortest gap is the likeliest OFF period, and overshoots it by the shortest of the waits."""
        wait = np.maximum(seen.mean - seen.shortest, 1e-3 * seen.mean)
        return np.maximum(seen.shortest - wait / np.maximum(seen.gaps - 1, 1), 0), 1 / wait

    def draw(self, random: np.random.Generator, off_period: Floats, on_rate: Floats) -> Floats:
        return off_period + random.exponential(1 / on_rate)

    def draw_spanning(self, random: np.random.Generator, off_period: Floats, on_rate: Floats) -> Floats:
        while_off = random.random(len(on_rate)) * self.mean(off_period, on_rate) < off_period
        return off_period + random.gamma(np.where(while_off, 1, 2), 1 / on_rate)


DISTRIBUTION = OnOff()
