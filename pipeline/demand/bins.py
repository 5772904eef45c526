"""The resolution of a trace's stamps, and the bins that its gaps are counted in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats

OCTAVES = 34  # from the length of the trace down to the first bin

_TICKS = (86400.0, 3600.0, 60.0, *(10.0**-power for power in range(10)))
_STEPS_TO_TRUST_A_LONG_TICK = 10


@dataclass(frozen=True)
class Bins:
    """Bin j holds the gaps in (edges[j - 1], edges[j]], and bin 0 starts at zero.

    Stamps are multiples of `tick` seconds, and edges fall halfway between two such multiples. A tick of
    0 means that gaps are exact.
    """

    edges: Floats
    tick: float
    per_octave: int

    @classmethod
    def covering(cls, duration: float, tick: float, timed: bool, requests: int) -> Bins:
        per_octave = 16 if requests <= 1_000_000 else 8 if requests <= 4_000_000 else 4
        edges = duration * 2.0 ** (np.arange(-OCTAVES * per_octave, 1) / per_octave)
        if not timed:
            return cls(np.unique(np.ceil(edges)), 0.0, per_octave)
        return cls(np.unique((np.round(edges / tick) + 0.5) * tick) if tick else edges, tick, per_octave)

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

    def locate(self, ages: Floats) -> np.ndarray:
        return np.searchsorted(self.edges[:-1], ages)


def infer_tick(times: Floats) -> float:
    """The coarsest round unit that divides every step between stamps, or 0 if none does.

    Where most requests tie, they were stamped in batches, and the shortest step is the real resolution.
    """
    steps = np.diff(times)
    moves = steps[steps > 0]
    if not len(moves):
        return 1.0
    noise = 4 * float(np.spacing(np.abs(times[[0, -1]]).max()))
    for tick in _TICKS:
        plausible = tick > 2 * noise and (tick <= 1 or len(moves) >= _STEPS_TO_TRUST_A_LONG_TICK)
        slack = min(noise, tick / 4)
        if plausible and (np.abs(moves - np.round(moves / tick) * tick) <= slack).all():
            batched = _STEPS_TO_TRUST_A_LONG_TICK <= len(moves) < len(steps) / 10
            return tick * max(round(moves.min() / tick), 1) if batched else tick
    return 0.0
