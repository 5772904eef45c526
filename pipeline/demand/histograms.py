"""Gaps counted in bins, and their life-table estimate, which allows for gaps that were cut short."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.demand.bins import Bins


@dataclass(frozen=True)
class Histograms:
    """Counts as [rows, bins]. A gap has `ended` with a request, or is `censored` by the end of the trace.

    `censored_age` is the mean age of a bin's censored gaps, and `shortest` each row's shortest ended gap.
    """

    bins: Bins
    ended: Floats
    censored: Floats
    censored_age: Floats
    shortest: Floats

    @classmethod
    def from_counts(cls, bins: Bins, ended: Floats, censored: Floats, shortest: Floats) -> Histograms:
        ages = np.broadcast_to(bins.middles, ended.shape)
        return cls(bins, ended.astype(float), censored.astype(float), ages, shortest)

    @cached_property
    def gaps(self) -> Floats:
        return self.ended.sum(axis=1)

    @cached_property
    def at_risk(self) -> Floats:
        """The gaps that reach each bin. One that is censored inside it counts as half."""
        return (self.ended + self.censored)[:, ::-1].cumsum(axis=1)[:, ::-1] - self.censored / 2

    @cached_property
    def survival(self) -> Floats:
        """The Kaplan-Meier estimate at each edge."""
        return (1 - self.ended / np.maximum(self.at_risk, 0.5)).cumprod(axis=1)

    @cached_property
    def well_watched(self) -> np.ndarray:
        return self.censored.cumsum(axis=1) <= np.maximum(self.at_risk, 1)
