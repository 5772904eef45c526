"""The TTLs that an application gave its keys. They are its limit on staleness, so no rule may exceed them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.rules.curves import Curves, TrainingPart
from pipeline.rules.patterns import Pattern, first_matches


@dataclass(frozen=True)
class ApplicationTtls:
    """The longest that each of the `keys` was given. `sampled` is that of each sampled key, or infinite."""

    keys: pl.Series
    longest: Floats
    sampled: Floats

    @classmethod
    def of(cls, training: TrainingPart) -> "ApplicationTtls | None":
        trace = training.trace
        if trace.family != "key_value" or "ttl" not in trace.columns:
            return None
        longest = np.zeros(trace.items)
        for chunk in trace.chunks(("ttl",), stop=training.stop):
            given = np.isfinite(chunk.ttl)
            np.maximum.at(longest, chunk.item[given], chunk.ttl[given])
        expiring = np.flatnonzero(longest)
        sampled = np.where(longest > 0, longest, np.inf)[training.items]
        return cls(trace.keys().gather(expiring), longest[expiring], sampled)

    def enforced(self, curves: Curves, ttls: Floats) -> Curves:
        """A TTL that is too long for one key loses more than all the keys could earn."""
        too_long = (ttls > self.sampled[:, None])[:, None, :]
        return replace(curves, hits=np.where(too_long, -2 * curves.requests.sum() - 1, curves.hits))

    def limits(self, patterns: Sequence[Pattern]) -> Floats:
        """The longest TTL that suits every key of each pattern, those outside the sample included."""
        limits = np.full(len(patterns), np.inf)
        np.minimum.at(limits, first_matches(patterns, self.keys), self.longest)
        return limits
