"""Varnish's malloc storage, after storage_lru.c and cache_expire.c, as our export sets it up.

A fetch evicts the least recently used objects until it fits, while the copy that it replaces is still held.
An object is freed when its TTL, grace and keep have all run out.
"""

from typing import Any

import numpy as np

from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.servers.http import twin
from pipeline.servers.http.policy import policy_of
from pipeline.servers.http.requests import OTHER_METHOD, OTHER_STATUS, PART, Requests
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.twin import (
    LOOK_AHEAD,
    NO_COPY,
    Fates,
    Twin,
    link_as_newest,
    prefetch_neighbours,
    unlink,
)
from pipeline.servers.http.urls import Urls
from pipeline.servers.varnish.limits import keep_of, largest_of, storage_of

OBJECT_OVERHEAD = (
    280  # the object's own record and the origin's headers; about 1 kB more lies outside storage
)
LRU_INTERVAL = 2.0
SHORT_LIVED = 10  # an object with a shorter life goes to Transient storage, which has no limit

# A rule's objects all live equally long, so they end in the order of a ring through `earlier` and `later`.
# Record 0 heads the LRU queue, and the next records head those rings. An absent object has no `space`.
_OBJECT = np.dtype(
    [(name, np.int32) for name in ("newer", "older", "earlier", "later")]
    + [(name, np.float64) for name in ("stored", "moved")]
    + [(name, np.int64) for name in ("space", "size", "copy", "rule")]
)
_RULE = np.dtype([(name, np.float64) for name in ("ttl", "grace", "life")])
_STORAGE = np.dtype(
    [(name, np.int64) for name in ("limit", "largest", "revalidate", "forward_ranges", "held")]
    + [("next_end", float)]
)


class VarnishTwin(Twin):
    def __init__(self, settings: Settings, urls: Urls) -> None:
        super().__init__(settings, urls)
        keep = keep_of(settings)
        self.rules = np.array(
            [(ttl, grace, ttl + grace + keep) for _, ttl, _, grace in settings.rules], _RULE
        )
        heads = 1 + len(self.rules)
        self.object_of = (heads + self.keys.of_item).astype(np.int32)
        self.objects = np.zeros(heads + len(self.key_places), _OBJECT)
        self.objects["earlier"][:heads] = self.objects["later"][:heads] = np.arange(heads)
        self.objects["rule"][heads:] = self.key_places
        limits = storage_of(settings), largest_of(settings), settings.revalidate, settings.forward_ranges
        self.storage = np.array([(*limits, 0, np.inf)], _STORAGE)

    def _serve(self, requests: Requests, fates: Fates) -> None:
        _serve(requests, self.object_of, self.objects, self.rules, self.storage, fates)


@kernel
def _serve(requests: Requests, object_of: Any, objects: Any, rules: Any, storages: Any, fates: Fates) -> None:
    storage = storages[0]
    for i in range(len(requests.item)):
        if i + 3 * LOOK_AHEAD < len(requests.item):
            prefetch(object_of, requests.item[i + 3 * LOOK_AHEAD])
            prefetch(objects, object_of[requests.item[i + 2 * LOOK_AHEAD]])
            prefetch_neighbours(objects, object_of[requests.item[i + LOOK_AHEAD]])
        now, place, ask = requests.time[i], object_of[requests.item[i]], requests.ask[i]
        if now >= storage.next_end:
            _expire(objects, rules, storage, now)
        found, size = objects[place], requests.size[i]
        ttl = rules[found.rule].ttl
        fetched, copy, copy_size = requests.sent[i], NO_COPY, NO_COPY
        if ask == OTHER_METHOD or ttl == 0:
            fate = twin.METHOD if ask == OTHER_METHOD else twin.CLASS
        elif found.space and now < found.stored + ttl:
            fate, fetched, copy, copy_size = twin.HIT, 0, found.copy, found.size
            if now - found.moved >= LRU_INTERVAL and rules[found.rule].life >= SHORT_LIVED:
                unlink(objects, place)
                link_as_newest(objects, place)
                found.moved = now
        else:
            in_grace = found.space > 0 and now < found.stored + ttl + rules[found.rule].grace
            if in_grace:
                copy, copy_size = found.copy, found.size
            if ask == PART and storage.forward_ranges and not in_grace:
                fate = twin.RANGE
            elif ask == OTHER_STATUS or size > storage.largest:
                fate = twin.STATUS if ask == OTHER_STATUS else twin.TOO_LARGE
                fetched = size if ask == PART else fetched
                _free(objects, rules, storage, place)  # a hit-for-miss marker takes its place
            else:
                is_current = found.space > 0 and storage.revalidate and found.size == size
                fate = twin.REVALIDATED if is_current else twin.EXPIRED if found.space else twin.MISS
                fetched = 0 if is_current else size
                _store(objects, rules, storage, place, size, now)
                found.copy = requests.first_row + i
            fate = twin.STALE if in_grace else fate
        fates.fate[i], fates.origin_bytes[i], fates.held[i] = fate, fetched, storage.held
        fates.copy[i], fates.copy_size[i] = copy, copy_size


@step
def _store(objects: Any, rules: Any, storage: Any, place: int, size: int, now: float) -> None:
    new = objects[place]
    life, space, head = rules[new.rule].life, size + OBJECT_OVERHEAD, 1 + new.rule
    old_space = new.space
    _free(objects, rules, storage, place)
    if life >= SHORT_LIVED:
        while storage.held + old_space + space > storage.limit:
            _free(objects, rules, storage, objects[0].newer)
        link_as_newest(objects, place)
        storage.held += space
    new.space, new.size, new.stored, new.moved = space, size, now, now
    new.earlier, new.later = objects[head].earlier, head
    objects[new.earlier].later = objects[head].earlier = place
    storage.next_end = min(storage.next_end, now + life)


@step
def _free(objects: Any, rules: Any, storage: Any, place: int) -> None:
    old = objects[place]
    if old.space:
        objects[old.earlier].later, objects[old.later].earlier = old.later, old.earlier
        if rules[old.rule].life >= SHORT_LIVED:
            unlink(objects, place)
            storage.held -= old.space
        old.space = 0


@step
def _expire(objects: Any, rules: Any, storage: Any, now: float) -> None:
    storage.next_end = np.inf
    for head in range(1, 1 + len(rules)):
        while objects[head].later != head:
            end = objects[objects[head].later].stored + rules[head - 1].life
            if end > now:
                storage.next_end = min(storage.next_end, end)
                break
            _free(objects, rules, storage, objects[head].later)


POLICY = policy_of(VarnishTwin, without=("min_uses", "keys_zone", "slice"))
