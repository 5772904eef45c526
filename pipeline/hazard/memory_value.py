"""What memory is worth to each class, and what each price of memory would buy."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.hazard.hazards import ClassHazards

_LEVELS_A_DOUBLING = 8
_MOST_LEVELS = 600
_PERIODS = 64  # of the training part, in which bursts are looked for
_LATE_AGES = 24


def best_rates(hits: Floats, holding: Floats) -> Floats:
    """For a copy entering each bin, the most hits per unit of time held that any later stop can earn."""
    rates = np.empty_like(hits)
    for first in range(hits.shape[1]):
        earned, held = np.cumsum(hits[:, first:], axis=1), np.cumsum(holding[:, first:], axis=1)
        rates[:, first] = (earned / held).max(axis=1)
    return rates


def hit_densities(hazards: ClassHazards) -> tuple[Floats, Floats]:
    """Ages, and the best rate of each class at them. It goes on falling past the ages seen in training."""
    rates, doublings = best_rates(*hazards.hits_and_holding()), 2.0 ** np.arange(1, _LATE_AGES + 1)
    return np.append(hazards.edges, hazards.edges[-1] * doublings), np.hstack(
        [rates, rates[:, -1:] / doublings]
    )


@dataclass(frozen=True)
class LifetimeSteps:
    """The lifetimes on offer and, by class, the hits and holding time that each adds to the one before.

    `top_prices` are the slopes of the steps' concave hull: the highest price at which each is taken.
    """

    lifetimes: Floats
    hits: Floats
    holding: Floats
    top_prices: Floats


def lifetime_steps(hazards: ClassHazards, lifetimes: Floats, max_age: float) -> LifetimeSteps:
    """`lifetimes` are among the hazards' edges."""
    places = np.searchsorted(hazards.edges, lifetimes)
    by_bin = hazards.hits_and_holding()
    hits, holding = (np.cumsum(part, axis=1)[:, places] for part in by_bin)
    starts = np.append(0, places[:-1] + 1)
    more_hits, more_holding = (np.add.reduceat(part[:, : places[-1] + 1], starts, axis=1) for part in by_bin)
    top_prices = np.minimum.accumulate(best_rates(more_hits, more_holding), axis=1)
    if np.isfinite(max_age):
        more_hits = np.diff(_hits_within(max_age, hits, holding), axis=1, prepend=0.0)
    return LifetimeSteps(lifetimes, more_hits, more_holding, top_prices)


def _hits_within(max_age: float, hits: Floats, holding: Floats) -> Floats:
    """Roughly what is left of the hits when a run of them ends at `max_age`; exact for a timer that long."""
    runs_out = np.exp(-max_age * (1 - hits) / holding)
    run = hits * (1 - runs_out) / np.maximum(1 - hits, 1e-12)
    capped = np.where(hits < 1 - 1e-9, run, max_age / holding)
    return capped / (1 + capped)


@dataclass(frozen=True)
class PriceCurve:
    """At each falling price, the training part's mean occupancy and how far it strays from that.

    A swing is in seconds of the mean occupancy: the savings that bursts used up, and the mean age of what is
    held, which is how long a change of price takes to show.
    """

    prices: Floats
    occupancies: Floats
    swings: Floats


def price_curve(
    steps: LifetimeSteps, kinds: Ints, sizes: Floats, moments: Floats, weight: float, span: float
) -> PriceCurve:
    """Each sampled request stands for `weight` of them, and came at a moment from 0 to 1 of the span."""
    log_prices, log_sizes = np.log2(steps.top_prices), np.log2(np.maximum(sizes, 1))
    top = log_prices.max() - log_sizes.min(initial=64) + 1
    depth = top - (log_prices.min() - log_sizes.max(initial=0))
    density = min(_LEVELS_A_DOUBLING, (_MOST_LEVELS - 2) / max(depth, 1))
    levels = int(max(depth, 1) * density) + 2
    periods = np.minimum(moments * _PERIODS, _PERIODS - 1).astype(np.int64)
    spent, aged = np.zeros(_PERIODS * levels), np.zeros(levels)
    for step in range(len(steps.lifetimes)):
        first_level = np.ceil((top - log_prices[kinds, step] + log_sizes) * density).astype(np.int64)
        cost = weight * sizes * steps.holding[kinds, step]
        spent += np.bincount(periods * levels + first_level, cost, len(spent))
        aged += np.bincount(first_level, cost, levels) * steps.lifetimes[step]
    by_period = spent.reshape(_PERIODS, levels).cumsum(axis=1)
    total = by_period.sum(axis=0)
    savings = np.cumsum(1 / _PERIODS - by_period / np.maximum(total, 1e-300), axis=0)
    deepest_fall = (np.maximum.accumulate(np.maximum(savings, 0)) - savings).max(axis=0)
    mean_age = aged.cumsum() / np.maximum(total, 1e-300)
    prices = 2.0 ** (top - np.arange(levels) / density)
    return PriceCurve(prices, total / span, deepest_fall * span + mean_age)


def burstiness(moments: Floats) -> float:
    """The share of requests, at moments from 0 to 1, that would have to move for an even pace."""
    shares = np.histogram(moments, _PERIODS, (0, 1))[0] / len(moments)
    return float(np.maximum(shares - 1 / _PERIODS, 0).sum())
