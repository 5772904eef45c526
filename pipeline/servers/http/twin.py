"""What the twins of nginx and Varnish have in common: how they are called, and what they answer.

The origin answers at once, with what the log shows. Only a whole 200 is stored. Whatever the log shows for
a GET, a fresh copy answers it, since the cache never learns that the origin would have said 404.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.steps import prefetch, step
from pipeline.servers.http.requests import Requests
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.urls import Urls

# The origin sees a request for every fate but HIT: a STALE copy is served while it is asked for a new one.
FATES = (
    "hit",
    "stale",
    "revalidated",
    "expired",
    "miss",
    "too few uses",
    "too large",
    "range of an absent file",
    "status",
    "class",
    "method",
)
HIT, STALE, REVALIDATED, EXPIRED, MISS, TOO_FEW_USES, TOO_LARGE, RANGE, STATUS, CLASS, METHOD = range(11)
NO_COPY = -1
LOOK_AHEAD = 12  # requests, for each of the three lookups that lead to an entry's neighbours


class Fates(NamedTuple):
    """What became of each request. From TOO_FEW_USES on, the fate says why the reply was not stored.

    For a HIT or STALE, `copy` is the trace's row that stored or last revalidated the copy, and `copy_size` is
    its size. Otherwise both are NO_COPY. `held` is the bytes in the cache just after the request.
    """

    fate: Flags
    origin_bytes: Ints
    copy: Ints
    copy_size: Ints
    held: Floats


class Twin:
    """A cache that starts empty, and is given a trace's requests in order.

    `places` has the place of each item's rule.
    """

    def __init__(self, settings: Settings, urls: Urls) -> None:
        self.keys = urls.keys(settings.ignored)
        self.key_places = urls.places(settings.classes, settings.ignored)
        self.places = self.key_places[self.keys.of_item]

    def serve(self, requests: Requests) -> Fates:
        rows = len(requests.item)
        origin_bytes, copy, copy_size = np.empty((3, rows), np.int64)
        fates = Fates(np.empty(rows, np.uint8), origin_bytes, copy, copy_size, np.empty(rows))
        self._serve(requests, fates)
        return fates

    def _serve(self, requests: Requests, fates: Fates) -> None:
        raise NotImplementedError


# The LRU queue is a ring through records with `newer` and `older`. Record 0 is both of its ends.
@step
def unlink(entries: Any, place: int) -> None:
    entry = entries[place]
    entries[entry.newer].older = entry.older
    entries[entry.older].newer = entry.newer


@step
def link_as_newest(entries: Any, place: int) -> None:
    newest = entries[0].older
    entries[place].older, entries[place].newer = newest, 0
    entries[newest].newer = entries[0].older = place


@step
def prefetch_neighbours(entries: Any, place: int) -> None:
    prefetch(entries, entries[place].newer)
    prefetch(entries, entries[place].older)
