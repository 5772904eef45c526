"""A resolver's advice in words. `ratio` gives the hit ratio of any settings, on the late part of the log."""

import math
from collections.abc import Callable, Iterator

from pipeline.base.exhibits import Section, Table
from pipeline.base.units import format_duration
from pipeline.servers.advice import Change, Inquiry
from pipeline.servers.dns.resolvers import ENTRY_BYTES, RESOLVERS, Resolver
from pipeline.servers.dns.settings import Settings
from pipeline.traces.origin import log_format_of

FLOORS = {"1m": 60, "5m": 300, "1h": 3600}
Ratio = Callable[[Settings], float]


def headline(resolver: Resolver, today: Settings, advised: Settings, ratio: Ratio) -> str:
    earns = f"answers {ratio(advised):.1%} of queries from its cache"
    if advised == today:
        size = f"{today.entries:,} cache entries" if today.entries else "cache size"
        return f"Keep {resolver.title}'s {size}. It {earns}."
    steps = [f"{advised.entries:,} cache entries"] if advised.entries != today.entries else []
    steps += [f"a TTL of at least {format_duration(advised.min_ttl)}"] if advised.min_ttl else []
    before = f"{today.entries:,} entries" if today.entries else "its defaults"
    action = f"Give {resolver.title} {' and '.join(steps)}."
    return f"{action} It then {earns}, against {ratio(today):.1%} with {before}."


def changes(
    resolver: Resolver, today: Settings, advised: Settings, ratio: Ratio, local_share: float
) -> list[Change]:
    def column(settings: Settings) -> list[str]:
        size = settings.entries and resolver.size_for(settings.entries)
        sizes = [f"{size / 2**20:,.0f} MiB" if resolver.in_bytes else f"{size:,}"] if size else ["90% of RAM"]
        ttls = [f"{ttl:,.0f} s" if 0 < ttl < math.inf else "none" for ttl in settings.bounds(resolver)]
        upstream = max(1 - local_share - ratio(settings), 0)
        return [f"{ratio(settings):.1%}", f"{upstream:.1%}", *sizes, *ttls]

    return list(
        map(Change, ("Hit ratio", "Queries sent upstream", *resolver.names), column(today), column(advised))
    )


def notes(inquiry: Inquiry, advised: Settings, local_share: float, ratio: Ratio) -> Iterator[str]:
    resolver = RESOLVERS[inquiry.server]
    if local_share:
        yield f"{local_share:.1%} of queries are blocked or answered locally, and never reach the cache."
    risk = "A name that moves, as in a failover, is then wrong for up to that long."
    if advised.min_ttl:
        yield f"{resolver.names[1]} keeps answers for longer than their owners allow. {risk}"
    elif floors := _gaining_floors(resolver, advised, ratio):
        earned = ", ".join(f"{share:.1%} at {name}" for name, share in floors.items())
        flag = f"To accept that, add --max-age {next(iter(floors))}."
        yield f"Setting {resolver.names[1]} would give {earned}. {risk} {flag}"
    if resolver.in_bytes:
        yield f"A cache entry is counted as {ENTRY_BYTES} bytes."
    if not inquiry.options["server"] and log_format_of(inquiry.trace.origin) not in RESOLVERS:
        yield "The log does not say which resolver you run. Name another with --server."


def _gaining_floors(resolver: Resolver, advised: Settings, ratio: Ratio) -> dict[str, float]:
    allowed = {name: floor for name, floor in FLOORS.items() if floor <= resolver.longest_min_ttl}
    earned = {name: ratio(advised._replace(min_ttl=floor)) for name, floor in allowed.items()}
    return {name: share for name, share in earned.items() if share >= ratio(advised) + 0.001}


def by_size(sizes: list[int], advised: Settings, ratio: Ratio) -> Section:
    rows = [(f"{entries:,}", f"{ratio(advised._replace(entries=entries)):.1%}") for entries in sizes]
    unlimited = ("unlimited", f"{ratio(advised._replace(entries=None)):.1%}")
    table = Table(
        ("Cache entries", "Hit ratio"), [*rows, unlimited], "With the advised TTLs, on the late part."
    )
    return Section("What each cache size earns", [table])
