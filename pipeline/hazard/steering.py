"""The price of memory, moved request by request so that the capacity is used as traffic drifts.

Training says what occupancy each price buys. The price in force buys the capacity, more of it as savings pile
up and less as they run out. Traffic that was bursty in training spends its savings slowly, to have some for
a burst. While seats stand empty they are spent faster; a burst fills the seats, which ends that.
"""

from typing import Any, NamedTuple

from pipeline.hazard.account import BALANCE, CAPACITY, CLOCK, OPENED, empty_seats
from pipeline.hazard.history import fading

_SAVINGS = 0.04  # their target, as a share of the capacity so far
_PATIENCE = 0.05  # the time to spend a surplus, as a share of the time so far and the training span
_SWINGS = 1.25  # and as a multiple of the swing
_HASTE = 2.0  # with every seat empty, it is also spent this many times over in the time so far
_LEAST_TIME = 0.03  # of the training span, added to that time
_HEAD_START = 0.002  # of the training span: an empty account is no alarm at first
_LONGEST_MEMORY = 4.0  # in training spans: older savings are forgotten
_MOST_CAPACITIES = 16.0


class Steering(NamedTuple):
    prices: Any  # falling
    occupancies: Any  # bought by each price in training
    swing: float  # how far bursts and slow timers took the account in training, in seconds of the capacity
    span: float  # of the training part


def steer(steering: Steering, account: Any, level: int) -> int:
    """The place in `prices` to use now, searched from the last one."""
    capacity, span = account[CAPACITY], steering.span
    account[BALANCE] = min(account[BALANCE], capacity * span * _LONGEST_MEMORY)
    elapsed = min(account[CLOCK] - account[OPENED], span * _LONGEST_MEMORY)
    savings, target = max(account[BALANCE], 0.0) / capacity, _SAVINGS * elapsed
    if savings > target:
        pace = 1.0 / (_PATIENCE * (elapsed + span) + _SWINGS * steering.swing)
        pace += _HASTE * empty_seats(account) / (elapsed + _LEAST_TIME * span)
        wanted = capacity * min(1.0 / fading((savings - target) * pace), _MOST_CAPACITIES)
    else:
        wanted = capacity * (savings + _HEAD_START * span) / (target + _HEAD_START * span)
    occupancies = steering.occupancies
    while level > 0 and occupancies[level] > wanted:
        level -= 1
    while level + 1 < len(occupancies) and occupancies[level + 1] <= wanted:
        level += 1
    return level
