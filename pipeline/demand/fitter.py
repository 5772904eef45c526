"""The one fitter: damped Newton steps on the logarithms of the parameters, for many rows at once.

Each row stops on its own terms, so its estimate does not depend on the rows fitted beside it.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.distribution import Distribution, Moments
from pipeline.demand.likelihood import Observations

MAX_STEPS = 60
# A step is the last if it promises less log-likelihood than this, or is short and keeps its promise to this.
SETTLED = 0.02
_DELTA = 1e-3
_LONGEST_STEP = 2.0
_NOTABLE_TICK = 0.02  # of the mean wait
_TICK_OFFSETS = np.array(sorted(range(-9, 10), key=abs)) / 10  # a tie goes to the smallest move


class Estimate(NamedTuple):
    """A row that has not `converged` holds the best parameters that were found."""

    first: Floats
    second: Floats
    log_likelihood: Floats
    converged: np.ndarray


def estimate(family: Distribution, observed: Observations, moments: Moments) -> Estimate:
    with np.errstate(all="ignore"):
        best = _starting_point(family, observed, moments)
        value = observed.log_likelihood(family, *best)
        converged = np.zeros(observed.rows, bool)
        rows, reach = np.arange(observed.rows), np.full(observed.rows, _LONGEST_STEP)
        for _ in range(MAX_STEPS):
            step, promise = _newton_step(family, observed, best[:, rows], value[rows])
            length = np.abs(step).max(axis=0)
            trial = best[:, rows] * np.exp(step * np.minimum(1, reach[rows] / np.maximum(length, 1e-300)))
            trial[0] = np.clip(trial[0], *family.limits)
            reached = observed.log_likelihood(family, *trial)
            gain = reached - value[rows]
            better = gain > 0
            best[:, rows[better]], value[rows[better]] = trial[:, better], reached[better]
            reach[rows] = np.where(better, 2 * reach[rows], np.minimum(reach[rows], length) / 4)
            reach[rows] = np.minimum(reach[rows], _LONGEST_STEP)
            converged[rows] = (promise < SETTLED) | ((promise < 1) & (np.abs(gain - promise) < SETTLED))
            going = ~converged[rows] & (reach[rows] > 1e-9)
            if not going.any():
                break
            rows, observed = rows[going], observed.select(going)
    return Estimate(best[0], best[1], value, converged)


def _starting_point(family: Distribution, observed: Observations, moments: Moments) -> Floats:
    """A parameter that is read off the shortest gap is known only to a tick either way. Where a tick
    matters, the likeliest place within it is taken."""
    best = np.array(family.guess(moments))
    coarse = observed.tick > _NOTABLE_TICK * (moments.mean - moments.shortest)
    if family.searches_first or family.free_parameters == 1 or not (observed.tick and coarse.any()):
        return best
    observed, rough = observed.select(coarse), Moments._make(column[coarse] for column in moments)
    shortest = np.maximum(rough.shortest + _TICK_OFFSETS[:, None] * observed.tick, 0)
    guesses = np.array([family.guess(rough._replace(shortest=each)) for each in shortest])
    likeliest = np.argmax([observed.log_likelihood(family, *guess) for guess in guesses], axis=0)
    best[:, coarse] = guesses[likeliest, :, np.arange(observed.rows)].T
    return best


def _newton_step(
    family: Distribution, observed: Observations, point: Floats, value: Floats
) -> tuple[Floats, Floats]:
    """The step in both logarithms, and the gain that it promises, from finite differences."""

    def gain(first: int, second: int) -> Floats:
        moved = point * np.exp(_DELTA * np.array([[first], [second]]))
        return observed.log_likelihood(family, *moved) - value

    up, down = gain(0, 1), gain(0, -1)
    slope = np.stack([np.zeros(len(value)), (up - down) / (2 * _DELTA)])
    bend_second = np.maximum(np.abs(up + down) / _DELTA**2, 1e-9)
    step = slope / bend_second
    if family.searches_first:
        right, left = gain(1, 0), gain(-1, 0)
        slope[0] = (right - left) / (2 * _DELTA)
        twist = (right + up - gain(1, 1)) / _DELTA**2
        # Along the ridge where the second parameter is at its best, the problem has one dimension.
        ridge_slope = slope[0] - twist * step[1]
        ridge_bend = np.abs((right + left) / _DELTA**2 + twist**2 / bend_second)
        room = np.log(np.array(family.limits)[:, None] / point[0])
        step[0] = np.clip(ridge_slope / np.maximum(ridge_bend, 1e-9), *room)
        promise = (slope[1] * step[1] + ridge_slope * step[0]) / 2
        step[1] -= twist * step[0] / bend_second
    else:
        promise = slope[1] * step[1] / 2
    return np.nan_to_num(step), promise
