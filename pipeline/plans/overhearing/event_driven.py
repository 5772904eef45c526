"""Plans for broadcasts that are other users' misses.

What a user overhears depends on what everyone else does, so plans are made from estimates, and each is then
simulated as a whole to predict what it earns and to make sure that it fits.
"""

from collections.abc import Iterator

import numpy as np

from pipeline.plans.overhearing.allocation import Frontier, allocate
from pipeline.plans.overhearing.audience import Audience
from pipeline.plans.overhearing.closed_forms import Prediction, predict
from pipeline.plans.overhearing.estimation import estimate_overheard
from pipeline.plans.overhearing.frontiers import listening_when_on
from pipeline.plans.overhearing.timers import Timers

_PLANNING_SEED, _PREDICTING_SEED = range(2)
_ROUNDS, _ROUNDS_THAT_MAY_ADD = 12, 4
_FULL_WITHIN = 1e-3
_ROUNDING = 1e-9

Candidate = tuple[Timers, Prediction]


def predict_event_driven(audience: Audience, timers: Timers) -> Prediction:
    heard = estimate_overheard(audience, timers, _PREDICTING_SEED)
    return predict(audience.off_period, audience.on_rate, timers, heard)


def plan_without_estimates(audience: Audience, capacity: float) -> Candidate:
    """The paper's policy E-O: listen for the items of highest beta that would fit if always overheard."""
    ideal = allocate(audience, listening_when_on(audience, 1.0, False), np.full(audience.caches, capacity))
    timers = Timers.certain(0.0, np.where(ideal.probability > 0, ideal.deaf_for, 0).max(axis=1))
    return timers, predict_event_driven(audience, timers)


def plan_from_estimates(
    audience: Audience, capacity: float, may_keep: bool, duration: float | None = None
) -> Candidate:
    """The paper's policy E, unless one that needs no estimate does better, as it may when users differ."""
    everyone_listens = Timers.certain(0.0, audience.off_period)
    heard = estimate_overheard(audience, everyone_listens, _PLANNING_SEED, duration).hit[:, 0]
    candidates = list(_within_capacity(audience, listening_when_on(audience, heard, may_keep), capacity))
    candidates.append(plan_without_estimates(audience, capacity))
    if may_keep:
        kept = allocate(audience, listening_when_on(audience, 0.0, True), np.full(audience.caches, capacity))
        candidates.append((kept, predict_event_driven(audience, kept)))
    return max(candidates, key=lambda candidate: audience.hit_ratio(candidate[1]))


def _within_capacity(audience: Audience, frontier: Frontier, capacity: float) -> Iterator[Candidate]:
    """Correct each cache's target by what the plan really uses. Later rounds only cut, ever deeper."""
    targets, previous = np.full(audience.caches, capacity), np.empty(0)
    for attempt in range(_ROUNDS):
        timers = allocate(audience, frontier, targets)
        prediction = predict_event_driven(audience, timers)
        used = audience.memory(prediction) / capacity
        over, may_add = used > 1 + _ROUNDING, attempt < _ROUNDS_THAT_MAY_ADD
        if not over.any():
            yield timers, prediction
            if not may_add or used.min() > 1 - _FULL_WITHIN or np.array_equal(used, previous):
                return
        margin = _FULL_WITHIN / 2 * 2 ** max(attempt - _ROUNDS_THAT_MAY_ADD, 0)
        targets = np.maximum(targets + capacity * (1 - margin - used) * (over | may_add), 0)
        previous = used
