"""Hit ratio and occupancy of (tau, omega) timers, when a gap is an OFF period s plus Exp(beta).

Keeping and overhearing act at different ages, so their yields add up. Working in shares of the OFF and ON
periods, never in seconds, keeps every term within [0, 1] however extreme the rates are.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.plans.overhearing.timers import Timers

_SERIES_BELOW = 1e-4


class Yield(NamedTuple):
    """The chance that a timer makes the next request a hit, and the share of the OFF period that it holds."""

    hit: Floats
    held_off: Floats


class Prediction(NamedTuple):
    """For each row: the hit ratio h of its repeated requests, and the share r of time that it is cached."""

    hit_ratio: Floats
    occupancy: Floats


@np.errstate(all="ignore")
def kept(off_period: Floats, on_rate: Floats, keep_for: Floats) -> Yield:
    for_ever = np.isinf(keep_for)
    hit = -np.expm1(-on_rate * np.maximum(keep_for - off_period, 0))
    return Yield(np.where(for_ever, 1.0, hit), np.where(keep_for >= off_period, 1.0, keep_for / off_period))


@np.errstate(all="ignore")
def overheard(off_period: Floats, on_rate: Floats, broadcast_rate: Floats, deaf_for: Floats) -> Yield:
    """Under Poisson broadcasts of rate lambda, which may be infinite."""
    lead = np.maximum(off_period - deaf_for, 0)
    early = np.where(lead > 0, broadcast_rate * lead, 0.0)  # broadcasts expected before the OFF period ends
    still_waiting = np.exp(-early - on_rate * np.maximum(deaf_for - off_period, 0))
    hit = -np.expm1(-early) + still_waiting / (1 + on_rate / broadcast_rate)
    series = early * (1 / 2 - early * (1 / 6 - early / 24))
    held_lead = np.where(early < _SERIES_BELOW, series, 1 + np.expm1(-early) / early)
    held_off = np.where(lead > 0, held_lead * (1 - deaf_for / off_period), 0.0)
    listens = np.isfinite(deaf_for) & (broadcast_rate > 0)
    return Yield(np.where(listens, hit, 0.0), np.where(listens, held_off, 0.0))


@np.errstate(all="ignore")
def occupancy(off_period: Floats, on_rate: Floats, hit: Floats, held_off: Floats | float) -> Floats:
    """The ON period has no memory, so the share of it that is held equals the hit ratio."""
    off_per_on = np.where(np.isinf(off_period), np.inf, off_period * on_rate)
    return hit / (1 + off_per_on) + held_off / (1 + 1 / off_per_on)


def predict(off_period: Floats, on_rate: Floats, timers: Timers, heard: Yield) -> Prediction:
    """`heard` is what listening yields for each row and choice, by formula or by simulation."""
    keeping = kept(off_period[:, None], on_rate[:, None], timers.keep_for)
    hit, held_off = ((timers.probability * (a + b)).sum(axis=1) for a, b in zip(keeping, heard, strict=True))
    return Prediction(hit, occupancy(off_period, on_rate, hit, held_off))


def predict_time_driven(
    off_period: Floats, on_rate: Floats, broadcast_rate: Floats, timers: Timers
) -> Prediction:
    """The paper's Theorems 1 and 2, with the occupancy of tau that its cases 1 and 2 leave out."""
    heard = overheard(off_period[:, None], on_rate[:, None], broadcast_rate[:, None], timers.deaf_for)
    return predict(off_period, on_rate, timers, heard)
