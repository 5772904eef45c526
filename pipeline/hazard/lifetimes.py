"""From a request's class to its timer: within a capacity, or under a provider's prices."""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.hazard.account import UNSTORED, book, payment_for, scarcity

NO_TIMER = -1.0

# A stored copy. `_TERMS` is how its timer was paid for or, under a provider's prices, its tier from 1.
EXPIRY, _TERMS, _SIZE, _FETCHED = range(4)
COPY = 4

_ROUNDING = 1e-15  # a little more than replay allows a gap that equals its timer


class LifetimeChoices(NamedTuple):
    """The lifetimes on offer, rising, and a flat table with a row for each class.

    Within a capacity the row has the highest price at which each lifetime is worth its memory. Under a
    provider's prices it has the tier to choose, from 1, when the copy is absent and when it is on each
    tier.
    """

    lifetimes: Any
    table: Any
    max_age: float


def is_live(copies: Any, at: Index, now: float) -> bool:
    return copies[at + _TERMS] != UNSTORED and now <= copies[at + EXPIRY] + abs(now) * _ROUNDING


def held_tier(copies: Any, at: Index, now: float) -> int:
    return int(copies[at + _TERMS]) if is_live(copies, at, now) else 0


def time_left(choices: LifetimeChoices, copies: Any, at: Index, now: float, is_set: bool) -> float:
    """How much longer this copy may be served. A miss or a set brings a fresh one."""
    if is_set or not is_live(copies, at, now):
        copies[at + _FETCHED] = now
    return choices.max_age - (now - copies[at + _FETCHED])


def release(account: Any, copies: Any, at: Index) -> None:
    book(account, copies[at + _TERMS], -copies[at + _SIZE], copies[at + EXPIRY])
    forget(copies, at)


def forget(copies: Any, at: Index) -> None:
    copies[at + _TERMS] = UNSTORED


def budgeted_lifetime(
    choices: LifetimeChoices,
    account: Any,
    copies: Any,
    at: Index,
    kind: int,
    price: float,
    now: float,
    size: float,
    is_set: bool,
) -> float:
    """The longest lifetime that is worth its memory at `price`, and that the account can pay for."""
    longest = time_left(choices, copies, at, now, is_set)
    release(account, copies, at)
    tiers, tier = len(choices.lifetimes), 0
    while tier < tiers and longest > 0.0 and choices.table[kind * tiers + tier] >= price * size:
        tier += 1
    while tier > 0:
        tier -= 1
        lifetime = min(choices.lifetimes[tier], longest)
        payment = payment_for(account, size, lifetime)
        dearer = scarcity(account, size, lifetime)
        if payment != UNSTORED and choices.table[kind * tiers + tier] >= price * size * dearer:
            copies[at + EXPIRY], copies[at + _TERMS], copies[at + _SIZE] = now + lifetime, payment, size
            book(account, payment, size, now + lifetime)
            return lifetime
    return NO_TIMER


def priced_lifetime(
    choices: LifetimeChoices, copies: Any, at: Index, kind: int, now: float, is_set: bool
) -> float:
    """The lifetime that makes the item's future requests cheapest, given the one it is stored under."""
    held = 0 if is_set else held_tier(copies, at, now)
    longest = time_left(choices, copies, at, now, is_set)
    tier = int(choices.table[kind * (len(choices.lifetimes) + 1) + held])
    if tier == 0 or longest <= 0.0:
        forget(copies, at)
        return NO_TIMER
    lifetime = min(choices.lifetimes[tier - 1], longest)
    copies[at + EXPIRY], copies[at + _TERMS] = now + lifetime, tier
    return lifetime
