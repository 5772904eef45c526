"""The memory account of a timer policy, which keeps mean occupancy within its limit at every moment.

The account earns a little more than the capacity, in memory-seconds a second. A timer either takes a seat, of
which there are as many as the capacity and which is paid for as time passes, or is paid for in advance from
the balance. Nothing is bought on credit, so it does not matter when the trace ends. A calendar frees the
seats without a heap.
"""

from math import ceil
from typing import Any

INCOME = 1.045  # times the capacity
TICKS = 4096  # of the calendar, in the longest lifetime
UNSTORED, SEATED, PREPAID = 0.0, 1.0, 2.0
_RING = TICKS + 4
_LARGEST_PAYMENT = 0.25  # of the balance
_COMFORT = 0.1  # of the capacity: with less than this to spare, memory is scarce

# The account is one flat sequence: these fields, then the seats leaving in each tick, then their unused time.
CAPACITY, BALANCE, OPENED, CLOCK, _SEATED, _TICK, _ORIGIN, _CURRENT, _REOPENS, _STARTED = range(10)
_LEAVING = 10
_UNUSED = _LEAVING + _RING


def new_account(capacity: float, longest: float, reopens: float) -> list[float]:
    """The account starts afresh at the time `reopens`, so that the traffic after it is judged by itself."""
    account = [0.0] * (_UNUSED + _RING)
    account[CAPACITY], account[_TICK], account[_REOPENS] = capacity, longest / TICKS, reopens
    return account


def advance(account: Any, now: float) -> None:
    if not account[_STARTED]:
        account[_STARTED], account[OPENED], account[CLOCK] = 1.0, now, now
        account[_ORIGIN] = max(now, account[_REOPENS])
        account[_CURRENT] = tick_of(account, now)
    if account[OPENED] < account[_REOPENS] < now:
        earn_until(account, account[_REOPENS])
        account[OPENED], account[BALANCE] = account[_REOPENS], 0.0
    earn_until(account, now)


def tick_of(account: Any, time: float) -> float:
    return float(ceil((time - account[_ORIGIN]) / account[_TICK]))


def tick_end(account: Any, tick: float) -> float:
    return account[_ORIGIN] + tick * account[_TICK]


def spare_income(account: Any) -> float:
    return INCOME * account[CAPACITY] - account[_SEATED]


def empty_seats(account: Any) -> float:
    """As a share of them all."""
    return max(1.0 - account[_SEATED] / account[CAPACITY], 0.0)


def earn_until(account: Any, now: float) -> None:
    if now > tick_end(account, account[_CURRENT]):
        reached = tick_of(account, now)
        for _ in range(int(min(reached - account[_CURRENT], _RING))):
            end, place = tick_end(account, account[_CURRENT]), int(account[_CURRENT]) % _RING
            account[BALANCE] += spare_income(account) * (end - account[CLOCK]) + account[_UNUSED + place]
            account[_SEATED] -= account[_LEAVING + place]
            account[_LEAVING + place] = account[_UNUSED + place] = 0.0
            account[CLOCK] = end
            account[_CURRENT] += 1.0
        account[_CURRENT] = reached
    account[BALANCE] += spare_income(account) * (now - account[CLOCK])
    account[CLOCK] = now


def scarcity(account: Any, size: float, lifetime: float) -> float:
    """A surcharge on the price, from 1 up, which leaves the last seats and savings to the best timers."""
    spare = spare_income(account) + max(account[BALANCE], 0.0) / lifetime
    shortage = max((_COMFORT * account[CAPACITY] + 2.0 * size) / spare, 1.0)
    return shortage * shortage


def payment_for(account: Any, size: float, lifetime: float) -> float:
    """How a timer can be paid for, or UNSTORED if it cannot. Prepaid time does not cross the reopening."""
    crosses = account[OPENED] < account[_REOPENS] < account[CLOCK] + lifetime
    affordable = size * lifetime <= _LARGEST_PAYMENT * account[BALANCE] and not crosses
    if account[_SEATED] + size <= account[CAPACITY] and (lifetime > account[_TICK] or not affordable):
        return SEATED
    return PREPAID if affordable else UNSTORED


def book(account: Any, payment: float, size: float, expiry: float) -> None:
    """Charge for holding `size` from now until `expiry`. A negative size refunds what is left of a timer."""
    if payment == PREPAID:
        account[BALANCE] -= size * max(expiry - account[CLOCK], 0.0)
    elif payment == SEATED:
        tick = tick_of(account, expiry)
        if tick >= account[_CURRENT]:
            place = int(tick) % _RING
            account[_SEATED] += size
            account[_LEAVING + place] += size
            account[_UNUSED + place] += size * (tick_end(account, tick) - expiry)
            account[BALANCE] -= size * max(account[CLOCK] - expiry, 0.0)
