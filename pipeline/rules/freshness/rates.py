"""Each URL's rate of change, as a Poisson process that is seen only when the URL is requested.

A gap between two replies either holds no change, or at least one (interval censoring; Cho and Garcia-Molina
call it incomplete change history). A URL's rate is shrunk towards its group's, and a group's towards its
kind's.
"""

import numpy as np
from scipy.special import gammaln

from pipeline.base.arrays import Floats, Ints
from pipeline.rules.freshness.versions import Versions

PRIOR_CHANGES = 0.5  # the weight of a kind in its groups' rates, and of the site in its kinds'
SHAPES = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
PERSONAL_STEADINESS = 0.1
PRIOR_REPLIES = 1
_SLOWEST, _FASTEST, _HALVINGS = 1e-13, 1.0, 24  # per second


def find_personal(versions: Versions, groups: Ints) -> np.ndarray:
    """The keys whose size differs at almost every request. A key with few replies leans on its group."""
    known = (versions.replies > 1) & ~versions.aborted
    steadiness, pairs = np.where(known, versions.steadiness, 0), (versions.replies - 1) * known
    of_group = (np.bincount(groups, steadiness) + 1) / (np.bincount(groups, known) + 1)
    shrunk = (steadiness * pairs + of_group[groups] * PRIOR_REPLIES) / (pairs + PRIOR_REPLIES)
    return known & (shrunk < PERSONAL_STEADINESS)


def change_rates(versions: Versions, groups: Ints, kinds: Ints, pooled: np.ndarray) -> Floats:
    """Changes per second, by key. Only the `pooled` keys speak for the others; the rest stand alone."""
    everyone = np.arange(len(groups))
    rates = np.full(len(groups), pooled_rates(versions, np.zeros_like(groups), pooled)[0])
    for level in (kinds, groups):
        rates = pooled_rates(versions, level, pooled, PRIOR_CHANGES, rates)[level]
    shapes = np.zeros(len(groups))
    for kind in np.unique(kinds):
        members = pooled & (kinds == kind)
        shapes[members] = _shape(versions.counts[members], (rates * versions.watched)[members])
    return pooled_rates(versions, everyone, np.ones(len(groups), bool), shapes, rates)


def pooled_rates(
    versions: Versions,
    pools: Ints,
    included: np.ndarray,
    weight: Floats | float = 0,
    prior: Floats | float = 0,
) -> Floats:
    """The likeliest rate of each pool's `included` keys, given `weight` more changes at rate `prior`.

    It solves sum(gap / expm1(rate * gap)) + weight / rate = the time without a change + weight / prior.
    """
    count = int(pools.max()) + 1
    weights, priors = np.zeros(count), np.zeros(count)
    weights[pools], priors[pools] = weight, prior
    weights *= priors > 0
    changes = versions.changes.filter(included[versions.changes["key"].to_numpy()])
    pool, gaps = pools[changes["key"].to_numpy()], changes["gap"].to_numpy()
    quiet = np.bincount(pools, versions.watched * included, count) - np.bincount(pool, gaps, count)
    # A change in every gap would make the rate infinite, so each pool is granted half a quiet gap.
    quiet = np.maximum(
        quiet, np.bincount(pool, gaps, count) / np.maximum(np.bincount(pool, None, count), 1) / 2
    )
    quiet += weights / np.maximum(priors, _SLOWEST)
    rates = weights / np.maximum(quiet, 1e-9)

    changed, pool = np.unique(pool, return_inverse=True)
    gaps = np.maximum(gaps, 1e-3)
    low, high = np.full(len(changed), _SLOWEST), np.full(len(changed), _FASTEST)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        pull = np.bincount(pool, gaps / np.expm1(np.minimum(middle[pool] * gaps, 500)), len(changed))
        too_slow = pull + weights[changed] / middle > quiet[changed]
        low, high = np.where(too_slow, middle, low), np.where(too_slow, high, middle)
    rates[changed] = np.sqrt(low * high)
    return rates


def _shape(changes: Ints, expected: Floats) -> float:
    """How alike the keys of a group are: the shape of the gamma distribution that best explains their counts.

    It is small where one key changes and the rest do not, so that the rest are not tarred with it.
    """
    changes, expected = changes[expected > 0], expected[expected > 0]
    seen = changes > 0

    def likelihood(shape: float) -> float:
        odds = expected / shape
        ways = gammaln(changes[seen] + shape) - gammaln(shape) + changes[seen] * np.log(odds[seen])
        return float(ways.sum() - ((changes + shape) * np.log1p(odds)).sum())

    return max(SHAPES, key=likelihood) if seen.any() else 1.0
