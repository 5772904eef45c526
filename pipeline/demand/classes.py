"""Pooled classes, learned the way they are used: looking forward.

Items are classed by their requests in the first two thirds of the trace, and each class is watched in
the last third. What it did there is expected next of the items that had as many requests in the last two
thirds. Class 0 had none, so it is what unseen items are like. No class is judged on the requests that
defined it, which would make one-time items look dead and two-time items look sure to return.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.demand.streams import EARLY, LATE, MIDDLE

# The fewest requests in each class: 0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ...
FLOORS = np.unique([0, *(factor << power for power in range(40) for factor in (1, 3))])
ALL = len(FLOORS)  # the line of a pooled array that holds every gap
LEAST_EVIDENCE = 50  # late requests in a class; one with fewer joins its neighbour

_STEADY = int(np.searchsorted(FLOORS, 32))  # from this class up, one trend is shared
_TREND_PRIOR = 10.0  # requests' worth of belief that a class keeps its rate


def class_of(requests: Ints) -> Ints:
    return np.searchsorted(FLOORS, requests, side="right") - 1


def merge_sparse(evidence: Ints) -> Ints:
    """The first class of each run of neighbours that have enough evidence together."""
    starts, gathered = [0], 0
    for index, amount in enumerate(evidence):
        gathered += amount
        if gathered >= LEAST_EVIDENCE:
            starts.append(index + 1)
            gathered = 0
    return np.array(starts[: max(len(starts) - 1, 1)])


def class_labels(starts: Ints) -> list[str]:
    least = FLOORS[starts].tolist()
    spans = [str(low) if low == high - 1 else f"{low}-{high - 1}" for low, high in itertools.pairwise(least)]
    return [f"{span} recent" for span in [*spans, f"{least[-1]}+"]]


@dataclass(frozen=True)
class Forecast:
    """The shares of the coming requests that each row, and all unseen items together, will get."""

    rows: Floats
    unseen: float


def forecast_shares(requests: Ints) -> Forecast:
    """From requests as [thirds, rows]. A class's share is split by its rows' requests in all three."""
    past, recent, total = requests[EARLY] + requests[MIDDLE], recent_requests(requests), requests.sum(axis=0)
    then, now = (np.minimum(class_of(counts), _STEADY) for counts in (past, recent))

    def by_class(classes: Ints, values: Ints) -> Floats:
        return np.bincount(classes, values, _STEADY + 1).astype(float)

    late = by_class(then, requests[LATE])
    steady = by_class(then, past) * requests[LATE].sum() / max(past.sum(), 1)
    shares = (late + _TREND_PRIOR) / (steady + _TREND_PRIOR) * by_class(now, recent) / max(recent.sum(), 1)
    newcomers = (late[0] + 0.5) / (late.sum() + 1)
    shares *= (1 - newcomers) / max(shares.sum(), 1e-300)
    unseen = newcomers * (_still_unseen(past, total) if (recent == 0).any() else 1.0)
    shares[0] = newcomers - unseen
    rows = shares[now] * total / by_class(now, total)[now]
    whole = rows.sum() + unseen
    return Forecast(rows / whole, unseen / whole)


def recent_requests(requests: Ints) -> Ints:
    return requests[MIDDLE] + requests[LATE]


def _still_unseen(past: Ints, total: Ints) -> float:
    """The part of class 0 that is new to the whole trace: Good-Turing's share now, over that share then."""
    now, then = (((counts == 1).sum() + 1) / (counts.sum() + 1) for counts in (total, past))
    return float(min(now / then, 0.99))
