"""The memory account of a timer policy, which keeps mean occupancy under a limit at every moment.

The account earns `limit` memory-seconds a second. A timer either takes a seat, of which there are `limit` and
which is paid for as time passes, or is paid for in advance from the balance. Nothing is bought on credit, so it
does not matter when the trace ends. A calendar of ticks frees the seats without a heap.
"""

from math import ceil
from typing import Any

TICKS = 4096  # in the longest lifetime
_RING = TICKS + 4
UNSTORED, SEATED, PREPAID = 0.0, 1.0, 2.0

# The account is one flat sequence: these fields, then the seats leaving in each tick, then their unused time.
LIMIT, BALANCE, OPENED, CLOCK, _SEATED, _TICK, _ORIGIN, _CURRENT, _REOPENS, _CARRIED, _STARTED = range(11)
_LEAVING = 11
_UNUSED = _LEAVING + _RING


def new_ledger(limit: float, longest: float, reopens: float) -> list[float]:
    """The account starts afresh at the time `reopens`, so that the traffic after it is judged by itself."""
    ledger = [0.0] * (_UNUSED + _RING)
    ledger[LIMIT], ledger[_TICK], ledger[_REOPENS] = limit, longest / TICKS, reopens
    return ledger


def advance(ledger: Any, now: float) -> None:
    if not ledger[_STARTED]:
        ledger[_STARTED], ledger[OPENED], ledger[CLOCK] = 1.0, now, now
        ledger[_ORIGIN] = max(now, ledger[_REOPENS])
        ledger[_CURRENT] = tick_of(ledger, now)
    if ledger[OPENED] < ledger[_REOPENS] < now:
        earn_until(ledger, ledger[_REOPENS])
        ledger[OPENED], ledger[BALANCE] = ledger[_REOPENS], -ledger[_CARRIED]
    earn_until(ledger, now)


def tick_of(ledger: Any, time: float) -> float:
    return float(ceil((time - ledger[_ORIGIN]) / ledger[_TICK]))


def earn_until(ledger: Any, now: float) -> None:
    if now > ledger[_ORIGIN] + ledger[_CURRENT] * ledger[_TICK]:
        reached = tick_of(ledger, now)
        for _ in range(int(min(reached - ledger[_CURRENT], _RING))):
            end, place = ledger[_ORIGIN] + ledger[_CURRENT] * ledger[_TICK], int(ledger[_CURRENT] % _RING)
            ledger[BALANCE] += (ledger[LIMIT] - ledger[_SEATED]) * (end - ledger[CLOCK]) + ledger[
                _UNUSED + place
            ]
            ledger[_SEATED] -= ledger[_LEAVING + place]
            ledger[_LEAVING + place] = ledger[_UNUSED + place] = 0.0
            ledger[CLOCK] = end
            ledger[_CURRENT] += 1.0
        ledger[_CURRENT] = reached
    ledger[BALANCE] += (ledger[LIMIT] - ledger[_SEATED]) * (now - ledger[CLOCK])
    ledger[CLOCK] = now


def payment_for(ledger: Any, size: float, lifetime: float) -> float:
    """How a timer can be paid for, or UNSTORED if it cannot. No single one may drain the balance."""
    has_seat = ledger[_SEATED] + size <= ledger[LIMIT]
    affordable = size * lifetime <= 0.25 * ledger[BALANCE]
    if has_seat and (lifetime > ledger[_TICK] or not affordable):
        return SEATED
    return PREPAID if affordable else UNSTORED


def book(ledger: Any, payment: float, size: float, expiry: float) -> None:
    """Charge for holding `size` from now until `expiry`. A negative size refunds what is left of a timer."""
    if payment == PREPAID and expiry > ledger[CLOCK]:
        ledger[BALANCE] -= size * (expiry - ledger[CLOCK])
        ledger[_CARRIED] += size * max(expiry - ledger[_REOPENS], 0.0)
    elif payment == SEATED:
        tick = tick_of(ledger, expiry)
        if tick >= ledger[_CURRENT]:
            place = int(tick % _RING)
            ledger[_SEATED] += size
            ledger[_LEAVING + place] += size
            ledger[_UNUSED + place] += size * (ledger[_ORIGIN] + tick * ledger[_TICK] - expiry)
            ledger[BALANCE] -= size * max(ledger[CLOCK] - expiry, 0.0)
