"""Intervals from a circular block bootstrap over a replay's windows (Politis and Romano, 1992).

Every run is resampled with the same blocks, so a difference between two runs is a paired one.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pipeline.base.arrays import Floats

WINDOWS = 100
BLOCK_WINDOWS = 5
RESAMPLES = 1000


@dataclass(frozen=True)
class Estimate:
    """A measured figure, and what it came to in each resample."""

    value: float
    resampled: Floats

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval."""
        low, high = np.percentile(self.resampled, [2.5, 97.5], method="nearest")
        return min(float(low), self.value), max(float(high), self.value)

    @property
    def is_noise(self) -> bool:
        low, high = self.interval
        return low <= 0 <= high

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.resampled + other.resampled)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.resampled * factor)

    def figures(self, name: str) -> dict[str, float]:
        low, high = self.interval
        return {name: self.value, f"{name}_low": low, f"{name}_high": high}


def exact(value: float) -> Estimate:
    return Estimate(value, np.full(RESAMPLES, value))


def ratio(above: Floats, below: Floats, seed: int, otherwise: float = 0.0) -> Estimate:
    """The ratio of two sums over windows; `otherwise` where the lower sum is zero."""
    value = float(above.sum() / below.sum()) if below.sum() else otherwise
    draws = _draws(len(above), seed)
    lower = draws @ below
    return Estimate(value, np.divide(draws @ above, lower, out=np.full(RESAMPLES, value), where=lower > 0))


@cache
def _draws(windows: int, seed: int) -> Floats:
    """How often each window is drawn in each resample."""
    block = max(1, min(BLOCK_WINDOWS, windows // 10))
    starts = np.random.default_rng(seed).integers(windows, size=(RESAMPLES, -(-windows // block), 1))
    drawn = ((starts + np.arange(block)) % windows).reshape(RESAMPLES, -1)[:, :windows]
    counts = np.zeros((RESAMPLES, windows))
    np.add.at(counts, (np.arange(RESAMPLES)[:, None], drawn), 1)
    return counts
