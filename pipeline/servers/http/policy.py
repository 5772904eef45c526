"""A twin as a policy of `replay`, with one TTL for every URL."""

import math
import re
from collections.abc import Iterable
from functools import partial

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import log
from pipeline.base.units import parse_capacity
from pipeline.rules.classes import UrlClass
from pipeline.servers.http.requests import DETAILS, requests_of, require_replies
from pipeline.servers.http.settings import MAX_SECONDS, Settings
from pipeline.servers.http.twin import HIT, Twin
from pipeline.servers.http.urls import Urls
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import Chunk
from pipeline.traces.details import DetailCursor
from pipeline.traces.slices import SLICE_BYTES, is_sliced

DEFAULT_TTL = 600
_PARAMETERS = {
    "ttl": "how long a copy is fresh, such as 300 or 1h (10m)",
    "largest": "the longest reply that is stored, such as 1MB (any)",
    "revalidate": "whether a stale copy is renewed by a conditional request (false)",
    "grace": "how long a stale copy is served while it is fetched anew (0)",
    "inactive": "how long an unused or stale copy stays (the TTL, and at least 10m)",
    "ignore": "query parameters to leave out of the key, such as utm_source+gclid",
    "forward_ranges": "whether a range of an absent file is fetched alone, and not stored (false)",
    "min_uses": "the request on which a URL is stored (1)",
    "keys_zone": "the memory for keys, such as 10m (10MiB)",
    "slice": "store files in parts of this size, such as 1MiB (whole)",
}


class TwinCache(Cache):
    columns = ("size",)

    def __init__(self, twin: type[Twin], setup: Setup) -> None:
        require_replies(setup.trace)
        settings = settings_of(setup)
        if settings.rules[0].slice != SLICE_BYTES and is_sliced(setup.trace):
            log.warning(
                f"The items of {setup.trace.name} are slices of 1 MiB, so its figures hold for "
                "nginx:slice=1m alone. To try another setting, ingest the log with --format combined."
            )
        self.twin = twin(settings, Urls(setup.trace))
        self.details = DetailCursor(setup.trace, DETAILS)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        fates = self.twin.serve(requests_of(chunk, self.details.take(len(chunk.item)), 0))
        outcome.hit[:], outcome.held[:] = fates.fate == HIT, fates.held


def policy_of(twin: type[Twin], without: Iterable[str] = ()) -> Policy:
    parameters = {name: meaning for name, meaning in _PARAMETERS.items() if name not in without}
    return Policy(partial(TwinCache, twin), parameters)


def settings_of(setup: Setup) -> Settings:
    if not setup.in_bytes or not setup.capacity:
        raise InputError("An HTTP cache is sized in bytes. Give a capacity such as 64MB, or add --bytes.")
    if not setup.trace.timed:
        raise InputError(
            f"An HTTP cache counts seconds, and {setup.trace.name} has no times. Give a log that has."
        )
    given = setup.parameters
    ttl, zone = _seconds(given, "ttl"), _bytes(given, "keys_zone")
    rule = {"urls": UrlClass()._asdict(), "ttl": DEFAULT_TTL if ttl is None else ttl}
    plain = {
        "size": math.ceil(setup.capacity),
        "rules": [rule | {"slice": _bytes(given, "slice"), "grace": _seconds(given, "grace")}],
        "keys_zone": zone and math.ceil(zone / 2**20),
        "inactive": _seconds(given, "inactive"),
        "min_uses": given.get("min_uses"),
        "largest": _bytes(given, "largest"),
        "revalidate": given.get("revalidate"),
        "forward_ranges": given.get("forward_ranges"),
        "ignored": given.text("ignore").split("+") if "ignore" in given else [],
    }
    return Settings.from_json(plain, given.source)


def _seconds(given: Fields, name: str) -> int | None:
    if name not in given:
        return None
    seconds = min(given.duration(name), MAX_SECONDS)
    if seconds % 1:
        raise given.error(name, f"is {given.text(name)}. It must be whole seconds.")
    return int(seconds)


def _bytes(given: Fields, name: str) -> int | None:
    """nginx's own `512k` and `10m` are read as it reads them."""
    if name not in given:
        return None
    size = parse_capacity(re.sub(r"(?i)(?<=\d)([kmg])$", r"\1iB", given.text(name)), True, given.label(name))
    if size.is_share:
        raise given.error(name, f"is {given.text(name)}. It must be a size, such as 1MB.")
    return math.ceil(size.amount)
