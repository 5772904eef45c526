"""Eviction under a hard limit: drop the copy with the fewest expected hits for its space and time.

Ages count requests. Each eviction examines the next few residents in turn, and a newcomer that is worth no
more than any of them is not stored. Ranking by hit density follows LHD (Beckmann, Chen and Cidon, NSDI
2018).
"""

from typing import Any, NamedTuple

from pipeline.base.arrays import Index
from pipeline.traces.chunk import ROUNDING

CANDIDATES = 64
NO_VICTIM = -1

# Residents are packed at the front of a flat sequence. `_DENSITY` is per unit of size, and holds until the
# row `_UNTIL`, when the copy enters its next age bin.
_DENSITY, _UNTIL, _FETCHED, _SINCE, _SIZE, _KIND, _BIN, ITEM = range(8)
RESIDENT = 8

COUNT, HELD, ROW, _HAND = range(4)
TOTALS = 4


class EvictionTable(NamedTuple):
    ages: Any  # the last is infinite
    densities: Any  # a flat table, with a row for each class and a column for each age
    capacity: float
    max_age: float


def density_of(table: EvictionTable, kind: Index, age_bin: int, size: float) -> float:
    return table.densities[kind * len(table.ages) + age_bin] / max(size, 1.0)


def find_victim(
    table: EvictionTable, residents: Any, totals: Any, kind: Index, size: float, now: float
) -> int:
    """The place of the copy that should make way for a newcomer, or NO_VICTIM."""
    count, hand, row = int(totals[COUNT]), int(totals[_HAND]), totals[ROW]
    victim, least = NO_VICTIM, density_of(table, kind, 0, size)
    for _ in range(min(CANDIDATES, count)):
        hand = hand + 1 if hand + 1 < count else 0
        at = hand * RESIDENT
        while row >= residents[at + _UNTIL]:
            enter_bin(table, residents, at, int(residents[at + _BIN]) + 1)
        density = residents[at + _DENSITY] if now - residents[at + _FETCHED] <= table.max_age else 0.0
        if density < least:
            victim, least = hand, density
    totals[_HAND] = hand
    return victim


def enter_bin(table: EvictionTable, residents: Any, at: int, age_bin: int) -> None:
    residents[at + _BIN], residents[at + _UNTIL] = age_bin, residents[at + _SINCE] + table.ages[age_bin]
    residents[at + _DENSITY] = density_of(table, int(residents[at + _KIND]), age_bin, residents[at + _SIZE])


def vacate(residents: Any, places: Any, totals: Any, place: int) -> None:
    """The last resident fills the hole. `places` has each item's place from 1, and 0 when it is absent."""
    totals[COUNT] -= 1
    at, last = place * RESIDENT, int(totals[COUNT]) * RESIDENT
    totals[HELD] -= residents[at + _SIZE]
    places[int(residents[last + ITEM])] = place + 1
    places[int(residents[at + ITEM])] = 0
    for field in range(RESIDENT):
        residents[at + field] = residents[last + field]


def store(
    table: EvictionTable,
    residents: Any,
    places: Any,
    totals: Any,
    item: Index,
    kind: Index,
    size: float,
    fetched: float,
) -> None:
    at = int(totals[COUNT]) * RESIDENT
    residents[at + ITEM], residents[at + _KIND], residents[at + _SIZE] = item, kind, size
    residents[at + _FETCHED], residents[at + _SINCE] = fetched, totals[ROW]
    enter_bin(table, residents, at, 0)
    totals[COUNT] += 1
    totals[HELD] += size
    places[item] = int(totals[COUNT])


def take_out(
    table: EvictionTable, residents: Any, places: Any, totals: Any, item: Index, now: float, is_set: bool
) -> tuple[bool, float]:
    """Start a request by removing the item's copy. Gives whether it hit, and the next copy's fetch time."""
    totals[ROW] += 1
    place = places[item] - 1
    if place < 0:
        return False, now
    fetched = residents[place * RESIDENT + _FETCHED]
    hit = now - fetched <= table.max_age + abs(now) * ROUNDING
    vacate(residents, places, totals, place)
    return hit, fetched if hit and not is_set else now
