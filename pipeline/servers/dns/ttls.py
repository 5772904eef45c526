"""Each name's own TTL, from the early part of a log: as logged, or as its recorded hits and misses show."""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ids
from pipeline.base.compiled import kernel
from pipeline.servers.dns.twin import Cache, queries
from pipeline.traces.store import Trace

ASSUMED_TTL = 300.0
_ROUND_TTLS = np.array(
    [5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200, 86_400.0]
)


class Ttls(NamedTuple):
    seconds: Floats
    basis: str  # a sentence on where they come from


def find_ttls(trace: Trace, split: int, entries_today: int | None) -> Ttls:
    if "ttl" in trace.columns:
        return _logged(trace)
    if "hit" in trace.details:
        return _inferred(trace, split, entries_today)
    return Ttls(
        np.full(trace.items, ASSUMED_TTL),
        f"The log has no TTLs and no hits, so every TTL is assumed to be {ASSUMED_TTL:.0f} s, and the hit "
        "ratios are rough.",
    )


def _logged(trace: Trace) -> Ttls:
    """A reply states its TTL, so using it is no look ahead. A cache counts it down, so the largest is it."""
    longest = np.zeros(trace.items)
    for run in queries(trace):
        np.fmax.at(longest, run.item, run.ttl)
    return Ttls(
        np.where(longest > 0, longest, ASSUMED_TTL), "Each name's TTL is the longest that is logged for it."
    )


def _inferred(trace: Trace, split: int, entries_today: int | None) -> Ttls:
    fetched, longest_hit = np.full(trace.items, np.nan), np.zeros(trace.items)
    shortest_miss = np.full(trace.items, np.inf)
    today = Cache(entries_today or trace.items, np.full(trace.items, np.inf))
    for run in queries(trace, 0, split):
        _observe(run.time, run.item, run.hit, today.hits(run), fetched, longest_hit, shortest_miss)
    rounded_up = _ROUND_TTLS[_ROUND_TTLS.searchsorted(longest_hit).clip(max=len(_ROUND_TTLS) - 1)]
    rounded_down = _ROUND_TTLS[(_ROUND_TTLS.searchsorted(shortest_miss, "right") - 1).clip(0)]
    return Ttls(
        np.maximum(rounded_up, np.minimum(rounded_down, ASSUMED_TTL)),
        "The log has no TTLs. Each name's is estimated from how long its answers were served from the cache, "
        f"and is {ASSUMED_TTL:.0f} s where that shows nothing.",
    )


@kernel
def _observe(
    times: Floats,
    items: Ids,
    hits: np.ndarray,
    held: np.ndarray,
    fetched: Floats,
    longest: Floats,
    shortest: Floats,
) -> None:
    """The ages at which answers were hit, and missed. A miss tells of expiry only if the entry was `held`."""
    for row, item in enumerate(items):
        age = times[row] - fetched[item]
        if hits[row] == 1 and age > longest[item]:
            longest[item] = age
        elif hits[row] == 0:
            # A second miss at once was only waiting for the same reply.
            if held[row] and 1 < age < shortest[item]:
                shortest[item] = age
            fetched[item] = times[row]
