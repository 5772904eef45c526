"""Exponential gaps: Poisson requests, with a constant hazard of 1 / scale. The shape is always 1."""

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments


class Exponential(Distribution):
    limits = (1.0, 1.0)
    searches_first = False

    def cumulative_hazard(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        return age / scale

    def held(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        return -scale * np.expm1(-age / scale)

    def mean(self, shape: Floats, scale: Floats) -> Floats:
        return scale

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        return np.ones_like(seen.mean), seen.mean

    def draw(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.exponential(scale)

    def draw_spanning(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.gamma(2, scale)


DISTRIBUTION = Exponential()
