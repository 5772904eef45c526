"""What every gap distribution provides."""

import numpy as np

from pipeline.base.arrays import Floats


class Distribution:
    """A family with two `parameters`, named as the columns of a demand table. Arguments broadcast.

    Every family is also a *form*, which has no unit, stretched to a mean. `forms` is the range that
    fitting and stated demand keep to.
    """

    parameters = ("shape", "scale")
    forms: tuple[float, float]

    def survival(self, age: Floats, first: Floats, second: Floats, /) -> Floats:
        """P(gap > age)."""
        raise NotImplementedError

    def held(self, age: Floats, first: Floats, second: Floats, /) -> Floats:
        """The integral of `survival` from 0 to a finite age."""
        raise NotImplementedError

    def mean(self, first: Floats, second: Floats, /) -> Floats:
        raise NotImplementedError

    def draw(self, random: np.random.Generator, first: Floats, second: Floats, /) -> Floats:
        raise NotImplementedError

    def draw_spanning(self, random: np.random.Generator, first: Floats, second: Floats, /) -> Floats:
        """The gap that spans an arbitrary moment, which favours long gaps in proportion to their length."""
        raise NotImplementedError

    def with_mean(self, form: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return form, mean / self.mean(form, np.ones_like(form))
