"""Weibull gaps: survival exp(-(age / scale)^shape). The hazard falls with age when the shape is below 1."""

import numpy as np
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments


class Weibull(Distribution):
    limits = (0.05, 100.0)

    def cumulative_hazard(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        return (age / scale) ** shape

    def held(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        exposure = self.cumulative_hazard(age, shape, scale)
        exact = self.mean(shape, scale) * special.gammainc(1 / shape, exposure)
        return np.where(exposure < 1e-16, age, exact)  # a large shape underflows at small ages

    def mean(self, shape: Floats, scale: Floats) -> Floats:
        return scale * special.gamma(1 + 1 / shape)

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        shape = np.clip(np.pi / np.sqrt(6) / seen.log_spread, *self.limits)
        return shape, np.exp(seen.log_mean + np.euler_gamma / shape)

    def draw(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return scale * random.weibull(shape)

    def draw_spanning(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return scale * random.gamma(1 + 1 / shape) ** (1 / shape)


DISTRIBUTION = Weibull()
