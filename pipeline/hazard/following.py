"""Which ranking a capped cache uses: the one whose shadow cache has hit most of late.

A shadow holds no data. It runs one ranking on a sample of the keys, with as large a share of the capacity,
as in the miniature simulations of Waldspurger et al. (USENIX ATC 2017).
"""

from typing import Any, NamedTuple

from pipeline.hazard.eviction import RANKINGS, EvictionTable

LEADER = RANKINGS  # a scoreboard has each ranking's fading count of hits, and then the one to follow
SCOREBOARD = RANKINGS + 1
MARGIN = 3.0  # hits by which the leader must be passed

_CANDIDATES = 16
_LEAST_COPIES = 128  # in a shadow, before keys are sampled
_LEAST_REQUESTS = 2**12  # that a shadow sees in the time that the model remembers an item
_LEAST_MEMORY = 500.0  # requests on which the shadows disagree

# A burst may come again after longer than training could show, and by then it is too late to keep its keys.
# So after bursty training, the rankings that keep old copies start ahead, by these hits for each copy held.
_HEAD_STARTS = (0.0, 0.15, 0.5, 0.0)


class Shadows(NamedTuple):
    stride: int  # they see the keys whose CRC-32 is a multiple of this
    kept: float  # the share of each score that outlasts a disagreement
    head_starts: Any


def plan_shadows(copies: float, window: int, burstiness: float) -> Shadows:
    """For a cache of about so many `copies`. `burstiness` runs from 0 to 1."""
    stride = max(int(min(copies / _LEAST_COPIES, window / _LEAST_REQUESTS)), 1)
    held = min(copies, window) / stride
    head_starts = tuple(share * burstiness * burstiness * held for share in _HEAD_STARTS)
    return Shadows(stride, 1 - 1 / max(held, _LEAST_MEMORY), head_starts)


def shadow_table(table: EvictionTable, shadows: Shadows) -> EvictionTable:
    return table._replace(capacity=table.capacity / shadows.stride, candidates=_CANDIDATES)


def score(shadows: Shadows, board: Any, hits: Any) -> None:
    """Count a lookup, given whether it hit in each shadow."""
    agreed = True
    for ranking in range(1, RANKINGS):
        agreed = agreed and hits[ranking] == hits[0]
    if agreed:
        return
    for ranking in range(RANKINGS):
        board[ranking] = board[ranking] * shadows.kept + hits[ranking]
    leader = int(board[LEADER])
    to_pass = board[leader] + shadows.head_starts[leader] + MARGIN
    for ranking in range(RANKINGS):
        standing = board[ranking] + shadows.head_starts[ranking]
        if standing > to_pass:
            board[LEADER], to_pass = ranking, standing
