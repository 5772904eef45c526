"""The resolution of a trace's stamps, and the bins that its gaps are counted in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.base.arrays import Floats, Ints

OCTAVES = 34  # from the length of the trace down to the first bin

_TICKS = (86400.0, 3600.0, 60.0, *(10.0**-power for power in range(10)))
_STEPS_TO_TRUST_A_LONG_TICK = 10
_DROPPED_BITS = 46  # what is left of a float tells 64 values apart in each octave, more than bins do


@dataclass(frozen=True)
class Bins:
    """Bin j holds the gaps in (edges[j - 1], edges[j]], and bin 0 starts at zero.

    Stamps are rounded to `tick` seconds, and edges fall halfway between two ticks. A tick of 0 means that
    gaps are exact.
    """

    edges: Floats
    tick: float

    @classmethod
    def covering(cls, duration: float, first_times: Floats, requests: int) -> Bins:
        per_octave = 16 if requests <= 1_000_000 else 8 if requests <= 4_000_000 else 4
        tick = infer_tick(first_times)
        edges = (duration or tick) * 2.0 ** (np.arange(-OCTAVES * per_octave, 1) / per_octave)
        if not tick:
            return cls(edges, 0.0)
        if (np.round(np.diff(first_times) / tick) == 1).all():
            # One request to each tick: the clock counts them, so nothing was rounded but the floats.
            return cls((np.unique(np.ceil(edges / tick)) + (0 if tick >= 1 else 0.01)) * tick, 0.0)
        return cls((np.unique(np.round(edges / tick)) + 0.5) * tick, tick)

    @property
    def lows(self) -> Floats:
        return np.concatenate([[0.0], self.edges[:-1]])

    @property
    def middles(self) -> Floats:
        return (self.lows + self.edges) / 2

    @property
    def shortest_resolved(self) -> float:
        """A gap no longer than this says nothing of a pause: it is one tick, or one row."""
        return float(max(self.tick, self.edges[0]))

    def locate(self, ages: Floats) -> Ints:
        """The bin of each age. Its leading bits find that bin or the one before, faster than a search."""
        lowest, guesses = self._guesses
        guess = guesses.take((np.abs(ages).view(np.int64) >> _DROPPED_BITS) - lowest, mode="clip")
        return np.minimum(guess + (ages > self.edges.take(guess)), len(self.edges) - 1)

    @cached_property
    def _guesses(self) -> tuple[int, Ints]:
        lowest, highest = (self.edges[[0, -1]].view(np.int64) >> _DROPPED_BITS).tolist()
        starts = (np.arange(lowest, highest + 1) << _DROPPED_BITS).view(np.float64)
        return lowest, np.searchsorted(self.edges[:-1], starts)


def infer_tick(times: Floats) -> float:
    """The coarsest round unit that divides every step between stamps, or 0 if none does.

    Where most requests tie, they were stamped in batches, and the shortest step is the real resolution.
    """
    steps = np.diff(times)
    moves = steps[steps > 0]
    if not len(moves):
        return 1.0
    noise = 2 * float(np.spacing(np.abs(times[[0, -1]]).max()))
    for tick in _TICKS:
        plausible = tick > 2 * noise and (tick <= 1 or len(moves) >= _STEPS_TO_TRUST_A_LONG_TICK)
        if plausible and (np.abs(moves - np.maximum(np.round(moves / tick), 1) * tick) <= noise).all():
            batched = _STEPS_TO_TRUST_A_LONG_TICK <= len(moves) < len(steps) / 10
            return tick * round(moves.min() / tick) if batched else tick
    return 0.0
