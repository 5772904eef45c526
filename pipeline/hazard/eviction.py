"""Eviction under a hard limit: drop the copy with the fewest expected hits for its space and time.

Ages count requests. Each eviction examines the next few residents in turn, and a newcomer that is worth no
more than any of them is not stored. Ranking by hit density follows LHD (Beckmann, Chen and Cidon, NSDI
2018). There are four ways to rank a copy, and `following` chooses among them.
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.traces.chunk import ROUNDING

CANDIDATES = 64
LONGEST_SEARCH = 8  # times as many, for a large newcomer: the few large copies hide among the small ones
NO_VICTIM = -1
_ANY_PLACE = 2**32 - 1  # as a mask, it shows the compiler that an index is not negative

# A copy's rate of hits is taken to be: the model's; that plus its item's share of all requests; the greater
# of the two, so that old copies outlast a scan; or one over its age, which is LRU.
MODEL, FREQUENCY, HOARDING, RECENCY = range(4)
RANKINGS = 4
FREQUENCY_WEIGHT, HOARDING_WEIGHT = 1.5, 2.0
SENIORITY = 0.75  # the requests added to a hoarded copy's count, for being as old as the cache

# Residents are packed at the front of a flat sequence. `_DENSITY` holds until the row `_UNTIL`, when the copy
# enters its next age bin. Its class and bin share a field, so that a copy is as long as a line of CPU cache.
_DENSITY, _UNTIL, _FETCHED, _SINCE, _SIZE, _REQUESTS, _CLASS_AND_BIN, ITEM = range(8)
RESIDENT = 8
_MOST_BINS = 2**16

COUNT, HELD, _HAND = range(3)
TOTALS = 3


class EvictionTable(NamedTuple):
    ages: Any  # the last is infinite
    densities: Any  # a flat table, with a row for each class and a column for each age
    capacity: float
    max_age: float
    candidates: int = CANDIDATES


class Newcomer(NamedTuple):
    """The copy that a request offers. `row` counts from 1, and `requests` are its item's, with this one."""

    item: Index
    kind: Index
    size: float
    requests: float
    row: float
    fetched: float


def worth(ranking: int, density: float, requests: float, age: float, size: float, per_row: float) -> float:
    if ranking == FREQUENCY:
        density += FREQUENCY_WEIGHT * per_row * requests
    elif ranking == HOARDING:
        density = max(density, HOARDING_WEIGHT * per_row * (requests + SENIORITY * age * per_row))
    elif ranking == RECENCY:
        return 1.0 / ((age + 1.0) * max(size, 1.0))
    return density / max(size, 1.0)


def find_victim(
    table: EvictionTable, residents: Any, totals: Any, ranking: int, new: Newcomer, now: float
) -> int:
    """The place of the copy that should make way for a newcomer, or NO_VICTIM.

    The search covers `candidates` copies, and goes on until they take as many times the newcomer's size.
    """
    count, row, per_row = int(totals[COUNT]), new.row, 1.0 / new.row
    hand = int(totals[_HAND])
    least = worth(ranking, table.densities[new.kind * len(table.ages)], new.requests, 0.0, new.size, per_row)
    victim, unseen = NO_VICTIM, table.candidates * new.size
    for examined in range(min(table.candidates * LONGEST_SEARCH, count)):
        if examined >= table.candidates and unseen <= 0.0:
            break
        hand = hand + 1 if hand + 1 < count else 0
        at = (hand & _ANY_PLACE) * RESIDENT
        if row >= residents[at + _UNTIL]:
            catch_up(table, residents, at, row)
        density, age, size = residents[at + _DENSITY], row - residents[at + _SINCE], residents[at + _SIZE]
        unseen -= size
        value = worth(ranking, density, residents[at + _REQUESTS], age, size, per_row)
        if now - residents[at + _FETCHED] > table.max_age:
            value = 0.0
        if value < least:
            victim, least = hand, value
    totals[_HAND] = hand
    return victim


def catch_up(table: EvictionTable, residents: Any, at: int, row: float) -> None:
    kind, age_bin = divmod(int(residents[at + _CLASS_AND_BIN]), _MOST_BINS)
    while row >= residents[at + _SINCE] + table.ages[age_bin]:
        age_bin += 1
    enter_bin(table, residents, at, kind, age_bin)


def enter_bin(table: EvictionTable, residents: Any, at: int, kind: int, age_bin: int) -> None:
    residents[at + _CLASS_AND_BIN] = kind * _MOST_BINS + age_bin
    residents[at + _DENSITY] = table.densities[kind * len(table.ages) + age_bin]
    residents[at + _UNTIL] = residents[at + _SINCE] + table.ages[age_bin]


def revalue(table: EvictionTable, residents: Any, totals: Any) -> None:
    """Take up a new table of hit densities. Each copy catches up with its age when it is next examined."""
    for at in range(0, int(totals[COUNT]) * RESIDENT, RESIDENT):
        enter_bin(table, residents, at, int(residents[at + _CLASS_AND_BIN]) // _MOST_BINS, 0)


def vacate(residents: Any, places: Any, totals: Any, place: int) -> None:
    """The last resident fills the hole. `places` has each item's place from 1, and 0 when it is absent."""
    totals[COUNT] -= 1
    at, last = place * RESIDENT, int(totals[COUNT]) * RESIDENT
    totals[HELD] -= residents[at + _SIZE]
    places[int(residents[last + ITEM])] = place + 1
    places[int(residents[at + ITEM])] = 0
    for field in range(RESIDENT):
        residents[at + field] = residents[last + field]


def store(table: EvictionTable, residents: Any, places: Any, totals: Any, new: Newcomer) -> None:
    at = int(totals[COUNT]) * RESIDENT
    residents[at + ITEM], residents[at + _SIZE], residents[at + _REQUESTS] = new.item, new.size, new.requests
    residents[at + _FETCHED], residents[at + _SINCE] = new.fetched, new.row
    enter_bin(table, residents, at, int(new.kind), 0)
    totals[COUNT] += 1
    totals[HELD] += new.size
    places[new.item] = int(totals[COUNT])


def take_out(
    table: EvictionTable, residents: Any, places: Any, totals: Any, new: Newcomer, is_set: bool
) -> tuple[bool, Newcomer]:
    """Start a request by removing the item's copy. Gives whether it hit, and the copy to store next.

    A hit fetches nothing, so the copy keeps its size and its time of fetching, as under every other policy.
    """
    place, now = places[new.item] - 1, new.fetched
    if place < 0:
        return False, new
    at = place * RESIDENT
    size, fetched = residents[at + _SIZE], residents[at + _FETCHED]
    requests = max(new.requests, residents[at + _REQUESTS] + 1.0)  # the model may have forgotten the item
    vacate(residents, places, totals, place)
    hit = now - fetched <= table.max_age + abs(now) * ROUNDING
    if is_set or not hit:
        size, fetched = new.size, now
    return hit, Newcomer(new.item, new.kind, size, requests, new.row, fetched)
