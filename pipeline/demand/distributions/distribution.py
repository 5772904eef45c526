"""What every parametric gap distribution provides."""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats


class Moments(NamedTuple):
    """Rough facts about some gaps, to start a fit from."""

    gaps: Floats
    shortest: Floats
    mean: Floats
    log_mean: Floats
    log_spread: Floats


class Distribution:
    """A family with two `parameters`, named as the columns of a demand table. Arguments broadcast.

    The first stays within `limits`. The fitter searches for the second, and for the first as well if
    the family `searches_first`; otherwise that keeps its guessed value.
    """

    parameters = ("shape", "scale")
    limits: tuple[float, float]
    searches_first = True

    def cumulative_hazard(self, age: Floats, first: Floats, second: Floats, /) -> Floats:
        """-log P(gap > age), accurate in both tails."""
        raise NotImplementedError

    def held(self, age: Floats, first: Floats, second: Floats, /) -> Floats:
        """The integral of `survival` from 0 to a finite age."""
        raise NotImplementedError

    def mean(self, first: Floats, second: Floats, /) -> Floats:
        raise NotImplementedError

    def guess(self, seen: Moments) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def draw(self, random: np.random.Generator, first: Floats, second: Floats, /) -> Floats:
        raise NotImplementedError

    def draw_spanning(self, random: np.random.Generator, first: Floats, second: Floats, /) -> Floats:
        """The gap that spans an arbitrary moment, which favours long gaps in proportion to their length."""
        raise NotImplementedError

    def survival(self, age: Floats, first: Floats, second: Floats, /) -> Floats:
        return np.exp(-self.cumulative_hazard(age, first, second))

    @property
    def free_parameters(self) -> int:
        return 1 if self.limits[0] == self.limits[1] else 2
