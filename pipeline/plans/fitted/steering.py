"""The price of memory, moved request by request so that the budget is used as traffic drifts.

Training says what occupancy each price buys. While the account's savings are at their target, the price is the one
that buys the budget; it rises as they run out and falls as they pile up. Bursty traffic may first put a reserve
aside, as large as its bursts needed in training.
"""

from typing import Any, NamedTuple

from pipeline.plans.fitted.ledger import BALANCE, CLOCK, OPENED

OVERDRAFT = 1.045  # the account's limit, as a multiple of the budget
_SAVINGS = 0.06  # their target, as a share of the budget so far
_HEAD_START = 0.1  # of the training span: keeps the first few requests from swinging the price
_LONGEST_MEMORY = 4.0  # in training spans: older savings are forgotten


class Steering(NamedTuple):
    prices: Any  # falling
    occupancies: Any  # bought by each price in training
    budget: float
    reserve: float  # in seconds of the budget
    span: float  # of the training part


def steer(steering: Steering, ledger: Any, level: int) -> int:
    """The place in `prices` to use now, searched from the last one."""
    budget, span = steering.budget, steering.span
    ledger[BALANCE] = min(ledger[BALANCE], budget * span * _LONGEST_MEMORY)
    elapsed = min(ledger[CLOCK] - ledger[OPENED], span * _LONGEST_MEMORY)
    target = _SAVINGS * (elapsed + _HEAD_START * span)
    savings = max(ledger[BALANCE] / budget + _SAVINGS * _HEAD_START * span, 0.0)
    if savings > target:
        savings = max(target, savings - min(steering.reserve, max(span - elapsed, 0.0)))
    wanted = budget * (savings / target) * (savings / target)
    occupancies = steering.occupancies
    while level > 0 and occupancies[level] > wanted:
        level -= 1
    while level + 1 < len(occupancies) and occupancies[level + 1] <= wanted:
        level += 1
    return level
