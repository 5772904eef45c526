"""Log-normal gaps: the scale is their median, and the shape (σ) the deviation of their logarithm.

The hazard rises and then falls.
"""

import numpy as np
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments


class LogNormal(Distribution):
    limits = (0.01, 12.0)

    def cumulative_hazard(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        return -special.log_ndtr(-np.log(age / scale) / shape)

    def held(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        ended = self.mean(shape, scale) * special.ndtr(np.log(age / scale) / shape - shape)
        return ended + age * self.survival(age, shape, scale)

    def mean(self, shape: Floats, scale: Floats) -> Floats:
        return scale * np.exp(shape**2 / 2)

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        return np.clip(seen.log_spread, *self.limits), np.exp(seen.log_mean)

    def draw(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.lognormal(np.log(scale), shape)

    def draw_spanning(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.lognormal(np.log(scale) + shape**2, shape)


DISTRIBUTION = LogNormal()
