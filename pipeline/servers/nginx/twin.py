"""nginx's proxy cache, after ngx_http_file_cache.c, as our export sets it up.

It is an LRU queue of keys, stored or only counted. Storing never evicts: every ten seconds a manager drops
the inactive keys, and then the oldest until the files fit. Its clock has whole seconds.
"""

import math
from typing import Any

import numpy as np

from pipeline.base.compiled import kernel
from pipeline.base.errors import InputError
from pipeline.base.steps import prefetch, step
from pipeline.servers.http import twin
from pipeline.servers.http.policy import policy_of
from pipeline.servers.http.requests import CONDITIONAL, HEAD, OTHER_METHOD, OTHER_STATUS, PART, Requests
from pipeline.servers.http.settings import MAX_SIZE, Settings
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

BLOCK = 4096
FILE_OVERHEAD = 343 + 40 + 180  # nginx's own header, the key's scheme and host, and the origin's headers
MANAGER_PERIOD = 10
MAX_ENTRIES = 2**28

# A key, or one slice of it. It is in the queue if it has `uses`, and on disk if it has `blocks`.
_ENTRY = np.dtype(
    [(name, np.int32) for name in ("newer", "older", "uses")]
    + [(name, np.int64) for name in ("blocks", "used", "fresh_until", "size", "copy")],
    align=True,
)
_URL = np.dtype([(name, np.int32) for name in ("entry", "ttl", "slice", "grace", "overhead")])
_LIMITS = ("max_blocks", "max_keys", "inactive", "min_uses", "largest", "revalidate", "forward_ranges")
_ZONE = np.dtype([(name, np.int64) for name in (*_LIMITS, "blocks", "keys", "watermark", "next_round")])


def keys_in_zone(megabytes: int) -> int:
    """A page of the zone holds 32 keys and costs 24 bytes more. nginx takes a few pages for itself."""
    return (megabytes * 2**20 // (4096 + 24) - 3) * 32


class NginxTwin(Twin):
    def __init__(self, settings: Settings, urls: Urls) -> None:
        super().__init__(settings, urls)
        slices = np.array([rule.slice for rule in settings.rules])[self.key_places]
        counts = np.ones(len(slices), np.int64)
        if slices.any():
            longest = np.zeros(len(slices), np.int64)
            np.maximum.at(longest, self.keys.of_item, urls.longest)
            counts += np.where(slices > 0, longest // np.maximum(slices, 1), 0)
        if counts.sum(dtype=float) > MAX_ENTRIES:
            raise InputError(f"The files make more than {MAX_ENTRIES:,} slices. Give a larger slice.")
        keys = np.zeros(len(slices), _URL)
        keys["entry"], keys["slice"] = 1 + np.cumsum(counts) - counts, slices
        keys["ttl"] = np.array([rule.ttl for rule in settings.rules])[self.key_places]
        keys["grace"] = np.array([rule.grace and not rule.slice for rule in settings.rules])[self.key_places]
        keys["overhead"] = FILE_OVERHEAD + self.keys.text.str.len_bytes().to_numpy()
        self.urls = keys[self.keys.of_item] if settings.ignored else keys
        self.entries = np.zeros(1 + counts.sum(), _ENTRY)
        limits = (
            settings.size // BLOCK,
            keys_in_zone(settings.keys_zone),
            settings.inactive_seconds,
            settings.min_uses,
            MAX_SIZE if settings.largest is None else settings.largest,
            settings.revalidate,
            settings.forward_ranges,
        )
        self.zone = np.array([(*limits, 0, 0, MAX_SIZE, -MAX_SIZE)], _ZONE)

    def _serve(self, requests: Requests, fates: Fates) -> None:
        _serve(requests, self.urls, self.entries, self.zone, fates)


@kernel
def _serve(requests: Requests, urls: Any, entries: Any, zones: Any, fates: Fates) -> None:
    zone = zones[0]
    for i in range(len(requests.item)):
        if i + 3 * LOOK_AHEAD < len(requests.item):
            prefetch(urls, requests.item[i + 3 * LOOK_AHEAD])
            prefetch(entries, urls[requests.item[i + 2 * LOOK_AHEAD]].entry)
            prefetch_neighbours(entries, urls[requests.item[i + LOOK_AHEAD]].entry)
        now, url, ask = math.floor(requests.time[i]), urls[requests.item[i]], requests.ask[i]
        size, sent, row = requests.size[i], requests.sent[i], requests.first_row + i
        if now >= zone.next_round:
            _manage(entries, zone, now - now % MANAGER_PERIOD)
        fate, fetched, copy, copy_size = twin.HIT, 0, NO_COPY, NO_COPY
        if ask == OTHER_METHOD or url.ttl == 0:
            fate, fetched = twin.METHOD if ask == OTHER_METHOD else twin.CLASS, sent
        else:
            # Without slices this loop runs once. With them, the first slice says how long the file is.
            start = requests.offset[i] // url.slice if url.slice else 0
            part, end, version = start, 0, size
            while part == start or part * url.slice < end:
                place = url.entry + part
                body = min(url.slice, size - part * url.slice) if url.slice else size
                found = _look_up(entries, zone, place, url, now)
                cached_size = entries[place].size if found <= twin.STALE else size
                if part == start:
                    version = cached_size
                    if found <= twin.STALE:
                        copy, copy_size = entries[place].copy, cached_size
                    if url.slice and ask != HEAD and ask != CONDITIONAL:
                        end = min(version, requests.offset[i] + sent) if ask == PART else version
                if found != twin.HIT:
                    usable = ask if size == version or part == start else OTHER_STATUS
                    answer = _fetch(entries, zone, place, url, found, usable, size, body, now, row)
                    is_read = answer <= twin.MISS or (url.slice > 0 and answer != twin.STATUS)
                    # nginx has dropped the range by the time that it learns the file's length.
                    is_read |= ask == PART and answer == twin.TOO_LARGE and found != twin.TOO_FEW_USES
                    fetched += 0 if answer == twin.REVALIDATED else max(body, 0) if is_read else sent
                    fate = max(fate, found if found == twin.STALE else answer)
                    if answer == twin.STATUS and found != twin.STALE:
                        break
                if not url.slice or cached_size != version:  # nginx will not join slices of two versions
                    break
                part += 1
        is_served = fate <= twin.STALE
        fates.fate[i], fates.origin_bytes[i], fates.held[i] = fate, fetched, zone.blocks * BLOCK
        fates.copy[i], fates.copy_size[i] = (copy, copy_size) if is_served else (NO_COPY, NO_COPY)


@step
def _look_up(entries: Any, zone: Any, place: int, url: Any, now: int) -> int:
    entry = entries[place]
    if entry.uses:
        unlink(entries, place)
    else:
        if zone.keys >= zone.max_keys:
            zone.watermark = zone.keys - zone.keys // 8
            _drop(entries, zone, entries[0].newer)
        zone.keys += 1
    link_as_newest(entries, place)
    entry.uses, entry.used = min(entry.uses + 1, zone.min_uses), now
    if not entry.blocks:
        return twin.MISS if entry.uses >= zone.min_uses else twin.TOO_FEW_USES
    if now <= entry.fresh_until:
        return twin.HIT
    return twin.STALE if url.grace else twin.EXPIRED


@step
def _fetch(
    entries: Any,
    zone: Any,
    place: int,
    url: Any,
    found: int,
    ask: int,
    size: int,
    body: int,
    now: int,
    row: int,
) -> int:
    """Ask the origin for `body` bytes of a file of `size`. A reply that is not stored leaves the old copy."""
    entry = entries[place]
    if ask == OTHER_STATUS or body < 0:
        answer = twin.STATUS
    elif ask == PART and zone.forward_ranges and not url.slice:
        answer = twin.RANGE
    elif entry.blocks and zone.revalidate and entry.size == size:
        answer = twin.REVALIDATED
    elif body > zone.largest:
        answer = twin.TOO_LARGE
    else:
        answer = found
    if answer <= twin.MISS:
        blocks = (url.overhead + body + BLOCK - 1) // BLOCK
        zone.blocks += blocks - entry.blocks
        entry.blocks, entry.size, entry.copy, entry.fresh_until = blocks, size, row, now + url.ttl
    elif not entry.blocks and zone.min_uses == 1:
        _drop(entries, zone, place)
    return answer


@step
def _drop(entries: Any, zone: Any, place: int) -> None:
    unlink(entries, place)
    zone.blocks -= entries[place].blocks
    zone.keys -= 1
    entries[place].blocks = entries[place].uses = 0


@step
def _manage(entries: Any, zone: Any, now: int) -> None:
    while zone.keys and (
        entries[entries[0].newer].used + zone.inactive <= now
        or zone.blocks >= zone.max_blocks
        or zone.keys >= zone.watermark
    ):
        _drop(entries, zone, entries[0].newer)
    zone.next_round = now + MANAGER_PERIOD


POLICY = policy_of(NginxTwin)
