"""The memory account of a timer policy, which keeps mean occupancy within its limit at every moment.

The account earns a little more than the budget, in memory-seconds a second. A timer either takes a seat, of
which there are as many as the budget and which is paid for as time passes, or is paid for in advance from
the balance. Nothing is bought on credit, so it does not matter when the trace ends. A calendar frees the
seats without a heap.
"""

from math import ceil
from typing import Any

INCOME = 1.045  # times the budget
TICKS = 4096  # of the calendar, in the longest lifetime
UNSTORED, SEATED, PREPAID = 0.0, 1.0, 2.0
_RING = TICKS + 4
_LARGEST_PAYMENT = 0.25  # of the balance
_COMFORT = 0.1  # of the budget: with less than this to spare, memory is scarce

# The account is one flat sequence: these fields, then the seats leaving in each tick, then their unused time.
BUDGET, BALANCE, OPENED, CLOCK, _SEATED, _TICK, _ORIGIN, _CURRENT, _REOPENS, _STARTED = range(10)
_LEAVING = 10
_UNUSED = _LEAVING + _RING


def new_ledger(budget: float, longest: float, reopens: float) -> list[float]:
    """The account starts afresh at the time `reopens`, so that the traffic after it is judged by itself."""
    ledger = [0.0] * (_UNUSED + _RING)
    ledger[BUDGET], ledger[_TICK], ledger[_REOPENS] = budget, longest / TICKS, reopens
    return ledger


def advance(ledger: Any, now: float) -> None:
    if not ledger[_STARTED]:
        ledger[_STARTED], ledger[OPENED], ledger[CLOCK] = 1.0, now, now
        ledger[_ORIGIN] = max(now, ledger[_REOPENS])
        ledger[_CURRENT] = tick_of(ledger, now)
    if ledger[OPENED] < ledger[_REOPENS] < now:
        earn_until(ledger, ledger[_REOPENS])
        ledger[OPENED], ledger[BALANCE] = ledger[_REOPENS], 0.0
    earn_until(ledger, now)


def tick_of(ledger: Any, time: float) -> float:
    return float(ceil((time - ledger[_ORIGIN]) / ledger[_TICK]))


def tick_end(ledger: Any, tick: float) -> float:
    return ledger[_ORIGIN] + tick * ledger[_TICK]


def spare_income(ledger: Any) -> float:
    return INCOME * ledger[BUDGET] - ledger[_SEATED]


def empty_seats(ledger: Any) -> float:
    """As a share of them all."""
    return max(1.0 - ledger[_SEATED] / ledger[BUDGET], 0.0)


def earn_until(ledger: Any, now: float) -> None:
    if now > tick_end(ledger, ledger[_CURRENT]):
        reached = tick_of(ledger, now)
        for _ in range(int(min(reached - ledger[_CURRENT], _RING))):
            end, place = tick_end(ledger, ledger[_CURRENT]), int(ledger[_CURRENT]) % _RING
            ledger[BALANCE] += spare_income(ledger) * (end - ledger[CLOCK]) + ledger[_UNUSED + place]
            ledger[_SEATED] -= ledger[_LEAVING + place]
            ledger[_LEAVING + place] = ledger[_UNUSED + place] = 0.0
            ledger[CLOCK] = end
            ledger[_CURRENT] += 1.0
        ledger[_CURRENT] = reached
    ledger[BALANCE] += spare_income(ledger) * (now - ledger[CLOCK])
    ledger[CLOCK] = now


def scarcity(ledger: Any, size: float, lifetime: float) -> float:
    """A surcharge on the price, from 1 up, which leaves the last seats and savings to the best timers."""
    spare = spare_income(ledger) + max(ledger[BALANCE], 0.0) / lifetime
    shortage = max((_COMFORT * ledger[BUDGET] + 2.0 * size) / spare, 1.0)
    return shortage * shortage


def payment_for(ledger: Any, size: float, lifetime: float) -> float:
    """How a timer can be paid for, or UNSTORED if it cannot. Prepaid time does not cross the reopening."""
    crosses = ledger[OPENED] < ledger[_REOPENS] < ledger[CLOCK] + lifetime
    affordable = size * lifetime <= _LARGEST_PAYMENT * ledger[BALANCE] and not crosses
    if ledger[_SEATED] + size <= ledger[BUDGET] and (lifetime > ledger[_TICK] or not affordable):
        return SEATED
    return PREPAID if affordable else UNSTORED


def book(ledger: Any, payment: float, size: float, expiry: float) -> None:
    """Charge for holding `size` from now until `expiry`. A negative size refunds what is left of a timer."""
    if payment == PREPAID:
        ledger[BALANCE] -= size * max(expiry - ledger[CLOCK], 0.0)
    elif payment == SEATED:
        tick = tick_of(ledger, expiry)
        if tick >= ledger[_CURRENT]:
            place = int(tick) % _RING
            ledger[_SEATED] += size
            ledger[_LEAVING + place] += size
            ledger[_UNUSED + place] += size * (tick_end(ledger, tick) - expiry)
            ledger[BALANCE] -= size * max(ledger[CLOCK] - expiry, 0.0)
