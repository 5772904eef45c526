"""A few classes, chosen one at a time by what giving them a TTL of their own would gain."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.rules.freshness.candidates import Candidates


def select_classes(
    candidates: Candidates, values: Floats, kinds: Ints, most: int, least_gain: float
) -> list[int]:
    """The places of at most `most` candidates, in matching order, to stand before the rules for whole kinds.

    `values` says what each URL is worth at each TTL.
    """
    count = len(candidates.classes)
    owners = count + kinds  # a URL belongs to the chosen class that comes first
    by_url = candidates.members.tocsc()
    chosen: list[int] = []
    while count and len(chosen) < most:
        taken, gains = np.zeros((count, values.shape[1])), np.zeros(count)
        for owner in np.unique(owners):
            lines = np.flatnonzero(owners == owner)
            moved = by_url[:, lines] @ values[lines]
            moved[owner:] = 0
            total = values[lines].sum(axis=0)
            taken += moved
            gains += (total - moved).max(axis=1) - total.max()
        gains += taken.max(axis=1)
        best = int(np.argmax(gains.round(6)))
        if gains[best] < least_gain:
            break
        chosen.append(best)
        members = candidates.members[[best]].indices
        owners[members] = np.minimum(owners[members], best)
    return sorted(chosen)
