"""Non-parametric gaps: survival known at shared ages, and linear between them.

A curve need not reach zero: what is left is the chance that the item is never requested again.
"""

import numpy as np

from pipeline.base.arrays import Floats, Ints


class Curves:
    """`survival[curve, j]` is P(gap > edges[j]). Ages are [rows, ages], and stay within the last edge."""

    def __init__(self, edges: Floats, survival: Floats) -> None:
        self.ages = np.concatenate([[0.0], edges])
        self._survival = np.column_stack([np.ones(len(survival)), survival])
        strips = np.diff(self.ages) * (self._survival[:, 1:] + self._survival[:, :-1]) / 2
        self._held = np.column_stack([np.zeros(len(survival)), strips.cumsum(axis=1)])

    def survival(self, ages: Floats, curves: Floats) -> Floats:
        return self._interpolate(ages, curves.astype(np.int64)[:, None])[1]

    def held(self, ages: Floats, curves: Floats) -> Floats:
        curve = curves.astype(np.int64)[:, None]
        knot, survival = self._interpolate(ages, curve)
        strip = (ages - self.ages[knot]) * (self._survival[curve, knot] + survival) / 2
        return self._held[curve, knot] + strip

    def _interpolate(self, ages: Floats, curve: Ints) -> tuple[Ints, Floats]:
        knot = np.searchsorted(self.ages[:-1], ages, side="right") - 1
        along = (ages - self.ages[knot]) / np.diff(self.ages)[knot]
        before, after = self._survival[curve, knot], self._survival[curve, knot + 1]
        return knot, before + along * (after - before)
