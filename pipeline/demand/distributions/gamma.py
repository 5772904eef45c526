"""Gamma gaps. Below a shape of 1 they come in bursts, and above it they are more regular than Poisson."""

import numpy as np
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments


class Gamma(Distribution):
    limits = (0.01, 1000.0)

    def cumulative_hazard(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        shape, scaled = np.broadcast_arrays(shape, age / scale)
        ended = special.gammainc(shape, scaled)
        late = ended > 0.999
        hazard = -np.log1p(-np.where(late, 0, ended))
        hazard[late] = _tail_hazard(shape[late], scaled[late])
        return hazard

    def held(self, age: Floats, shape: Floats, scale: Floats) -> Floats:
        ended = self.mean(shape, scale) * special.gammainc(shape + 1, age / scale)
        return ended + age * self.survival(age, shape, scale)

    def mean(self, shape: Floats, scale: Floats) -> Floats:
        return shape * scale

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        excess = np.maximum(np.log(seen.mean) - seen.log_mean, 1e-9)
        shape = (3 - excess + np.sqrt((excess - 3) ** 2 + 24 * excess)) / (12 * excess)  # Minka, 2002
        shape = np.clip(shape, *self.limits)
        return shape, seen.mean / shape

    def draw(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.gamma(shape, scale)

    def draw_spanning(self, random: np.random.Generator, shape: Floats, scale: Floats) -> Floats:
        return random.gamma(shape + 1, scale)


def _tail_hazard(shape: Floats, scaled: Floats) -> Floats:
    survival = special.gammaincc(shape, scaled)
    asymptote = scaled - shape * np.log(scaled) + np.log(scaled - shape + 1) + special.gammaln(shape)
    return np.where(survival > 1e-300, -np.log(np.maximum(survival, 1e-300)), asymptote)


DISTRIBUTION = Gamma()
