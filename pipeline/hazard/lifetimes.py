"""From a request's class to its timer: under a memory budget, or under a provider's prices."""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.hazard.ledger import UNSTORED, book, payment_for, scarcity

NO_TIMER = -1.0

# A stored copy. `_TERMS` is how its timer was paid for or, under a provider's prices, its rung from 1.
EXPIRY, _TERMS, _SIZE, _FETCHED = range(4)
COPY = 4

_ROUNDING = 1e-15  # a little more than replay allows a gap that equals its timer


class Ladder(NamedTuple):
    """The lifetimes on offer, rising, and a flat table with a row for each class.

    Under a budget the row has the highest price at which each lifetime is worth its memory. Under a
    provider's prices it has the rung to choose, from 1, when the copy is absent and when it is on each
    rung.
    """

    lifetimes: Any
    table: Any
    max_age: float


def is_live(copies: Any, at: Index, now: float) -> bool:
    return copies[at + _TERMS] != UNSTORED and now <= copies[at + EXPIRY] + abs(now) * _ROUNDING


def held_rung(copies: Any, at: Index, now: float) -> int:
    return int(copies[at + _TERMS]) if is_live(copies, at, now) else 0


def time_left(ladder: Ladder, copies: Any, at: Index, now: float, is_set: bool) -> float:
    """How much longer this copy may be served. A miss or a set brings a fresh one."""
    if is_set or not is_live(copies, at, now):
        copies[at + _FETCHED] = now
    return ladder.max_age - (now - copies[at + _FETCHED])


def release(ledger: Any, copies: Any, at: Index) -> None:
    book(ledger, copies[at + _TERMS], -copies[at + _SIZE], copies[at + EXPIRY])
    forget(copies, at)


def forget(copies: Any, at: Index) -> None:
    copies[at + _TERMS] = UNSTORED


def budgeted_lifetime(
    ladder: Ladder,
    ledger: Any,
    copies: Any,
    at: Index,
    kind: int,
    price: float,
    now: float,
    size: float,
    is_set: bool,
) -> float:
    """The longest lifetime that is worth its memory at `price`, and that the account can pay for."""
    longest = time_left(ladder, copies, at, now, is_set)
    release(ledger, copies, at)
    rungs, rung = len(ladder.lifetimes), 0
    while rung < rungs and longest > 0.0 and ladder.table[kind * rungs + rung] >= price * size:
        rung += 1
    while rung > 0:
        rung -= 1
        lifetime = min(ladder.lifetimes[rung], longest)
        payment = payment_for(ledger, size, lifetime)
        dearer = scarcity(ledger, size, lifetime)
        if payment != UNSTORED and ladder.table[kind * rungs + rung] >= price * size * dearer:
            copies[at + EXPIRY], copies[at + _TERMS], copies[at + _SIZE] = now + lifetime, payment, size
            book(ledger, payment, size, now + lifetime)
            return lifetime
    return NO_TIMER


def priced_lifetime(ladder: Ladder, copies: Any, at: Index, kind: int, now: float, is_set: bool) -> float:
    """The lifetime that makes the item's future requests cheapest, given the one it is stored under."""
    held = 0 if is_set else held_rung(copies, at, now)
    longest = time_left(ladder, copies, at, now, is_set)
    rung = int(ladder.table[kind * (len(ladder.lifetimes) + 1) + held])
    if rung == 0 or longest <= 0.0:
        forget(copies, at)
        return NO_TIMER
    lifetime = min(ladder.lifetimes[rung - 1], longest)
    copies[at + EXPIRY], copies[at + _TERMS] = now + lifetime, rung
    return lifetime
