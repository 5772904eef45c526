"""Gaps as a life table: age bins, and for each request the bins it lived through and the one it ended in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.hazard.samples import ASKED_AGAIN, CENSORED, REPLACED

AGE_BINS = 24
_BY_GAPS = 0.4  # how far the bins follow the gaps' quantiles, against an even spread in log age
_FINEST = 2.0**-26  # of the span


@dataclass(frozen=True)
class LifeTable:
    """Bins end at `edges`. The other arrays have a row per request and a column per bin.

    A censored gap is at risk for the share of a bin that was seen. `offsets` says how far into each bin its
    gaps end, on average, which is how tied and rounded time stamps enter.
    """

    edges: Floats
    offsets: Floats
    at_risk: np.ndarray
    asked: np.ndarray
    replaced: np.ndarray


def life_table(gaps: Floats, endings: Ints, span: float, wanted: Sequence[float] = ()) -> LifeTable:
    """The bins reach the `span`, and have an edge at each `wanted` age."""
    ended = np.flatnonzero(endings != CENSORED)
    edges = _edges(gaps[ended], span, wanted)
    widths = np.diff(edges, prepend=0.0)
    at_risk = np.empty((len(gaps), AGE_BINS), np.float32)
    for place, (edge, width) in enumerate(zip(edges, widths, strict=True)):
        at_risk[:, place] = np.clip((gaps - edge) / width + 1, 0, 1)
    last = np.searchsorted(edges, gaps[ended])
    offsets = (np.bincount(last, at_risk[ended, last], AGE_BINS) + 0.5) / (
        np.bincount(last, None, AGE_BINS) + 1
    )
    at_risk[ended, last] = 1
    asked, replaced = np.zeros((2, *at_risk.shape), bool)
    asked[ended, last], replaced[ended, last] = endings[ended] == ASKED_AGAIN, endings[ended] == REPLACED
    return LifeTable(edges, offsets, at_risk, asked, replaced)


def _edges(gaps: Floats, span: float, wanted: Sequence[float]) -> Floats:
    positive = np.sort(gaps[gaps > 0])
    shortest = positive[len(positive) // 200] if len(positive) else 0.0
    ages = np.geomspace(np.clip(shortest, span * _FINEST, span / 64), span, 2000)
    quantiles = np.searchsorted(positive, ages, "right") / max(len(positive), 1)
    spread = _BY_GAPS * quantiles + (1 - _BY_GAPS) * np.linspace(0, 1, len(ages))
    edges = np.interp(np.linspace(spread[0], spread[-1], AGE_BINS), spread, ages)[:-1]
    edges = _on_stamps(edges, positive[0] if len(positive) else span, span).tolist()
    for age in wanted:
        if age != span:
            edges.remove(min(edges, key=lambda edge: abs(np.log(edge / age))))
    return np.unique([*edges, *wanted, span])


def _on_stamps(edges: Floats, shortest_gap: float, span: float) -> Floats:
    """Whole multiples of the clock's step, where they fit, so that no bin lies between two possible gaps."""
    step, places = max(float(f"{shortest_gap:.3g}"), span * _FINEST), np.arange(len(edges))
    multiples = np.maximum.accumulate(np.maximum(np.rint(edges / step), 1) - places) + places
    return multiples.astype(float) * step if multiples[-1] * step < span else edges
