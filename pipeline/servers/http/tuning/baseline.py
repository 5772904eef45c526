"""What the advice is set against."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pipeline.base.errors import InputError
from pipeline.base.units import parse_duration
from pipeline.rules.classes import UrlClass
from pipeline.rules.kinds import DEFAULT_KIND, KINDS
from pipeline.servers.advice import Inquiry
from pipeline.servers.http.policy import settings_of
from pipeline.servers.http.settings import MAX_SECONDS, Rule, Settings
from pipeline.servers.http.tuning.terms import Terms, size_in_bytes
from pipeline.simulation.jobs import make_job, parse_policy
from pipeline.traces.slices import SLICE_BYTES

SERVERS = ("nginx", "varnish")


class Baseline(NamedTuple):
    """`is_current` if the user described it."""

    server: str
    settings: Settings
    is_current: bool


def baseline_for(advised: Settings, inquiry: Inquiry, terms: Terms, kinds: Sequence[str]) -> Baseline:
    baseline = _described(advised, inquiry, terms, kinds)
    if terms.must_slice and baseline.server == "nginx":
        return baseline._replace(settings=baseline.settings.in_slices(SLICE_BYTES))
    return baseline


def _described(advised: Settings, inquiry: Inquiry, terms: Terms, kinds: Sequence[str]) -> Baseline:
    """The present setting, as far as it is given. Else the same size, and one TTL that every cap allows."""
    caps = [terms.caps[kind] for kind in kinds if terms.caps[kind] and not KINDS[kind].guarded]
    ttl = min(caps, default=terms.caps[DEFAULT_KIND])
    untuned = Settings(advised.size, (Rule(UrlClass(), ttl),), advised.keys_zone)
    current = inquiry.options["current"]
    if current is None:
        return Baseline(terms.server, untuned, False)
    size = size_in_bytes(current.capacity, inquiry) if current.capacity else advised.size
    name, parameters = parse_policy(current.policy)
    if name in SERVERS:
        job = make_job(inquiry.trace, current.policy, size, in_bytes=True)
        return Baseline(name, settings_of(job.setup()), True)
    if name == "ttl" and "seconds" in parameters:
        seconds = int(min(parse_duration(parameters["seconds"], "current"), MAX_SECONDS))
        return Baseline(terms.server, replace(untuned, size=size, rules=(Rule(UrlClass(), seconds),)), True)
    if name == "lru":
        return Baseline(terms.server, replace(untuned, size=size), True)
    if name.startswith(("redis", "memcached")):
        raise InputError(f"--current {name} is no HTTP cache. Write it like {terms.server}:ttl=10m@1GB.")
    return Baseline(terms.server, untuned, False)
