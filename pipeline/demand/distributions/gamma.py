"""Gamma gaps. Below a shape of 1 they come in bursts, and above it they are more regular than Poisson."""

import numpy as np
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution


class Gamma(Distribution):
    forms = (0.01, 1000.0)

    def survival(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        return special.gammaincc(shape, age / scale)

    def held(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        ended = self.mean(shape, scale) * special.gammainc(shape + 1, age / scale)
        return ended + age * self.survival(age, shape, scale)

    def mean(self, shape: Floats, scale: Floats) -> Floats:
        return shape * scale

    def draw(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.gamma(shape, scale)

    def draw_spanning(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.gamma(shape + 1, scale)


DISTRIBUTION = Gamma()
