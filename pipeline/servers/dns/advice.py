"""The size to give a resolver's cache, and with --max-age its bounds on TTLs.

A floor under TTLs serves answers for longer than their owners allow, so it is advised only when asked for.
"""

from collections.abc import Callable
from functools import cache

from pipeline.base.errors import InputError
from pipeline.base.units import parse_capacity
from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers.advice import Advice, Inquiry
from pipeline.servers.dns import wording
from pipeline.servers.dns.resolvers import ENTRY_BYTES, RESOLVERS, Resolver
from pipeline.servers.dns.settings import Settings, config
from pipeline.servers.dns.ttls import find_ttls
from pipeline.servers.dns.twin import count_hits, queries
from pipeline.servers.dns.verification import recorded_hit_ratio
from pipeline.traces.store import Trace

CLOSE_ENOUGH = 0.002  # of hit ratio, below that of an unlimited cache
HEADROOM = 2  # for answers of several records, and for growth


def advise(inquiry: Inquiry) -> Advice:
    trace, split, resolver = inquiry.trace, inquiry.split, RESOLVERS[inquiry.server]
    if not (trace.timed and trace.duration) or not 0 < split < trace.requests:
        raise InputError("TTLs can be judged only on a log with times, and with a late part to score on.")
    current = inquiry.options["current"]
    is_known = bool(current and current.name == inquiry.server and current.capacity)
    today = Settings(_entries(current.capacity, trace, resolver) if is_known else resolver.entries)
    ttls = find_ttls(trace, split, today.entries)

    @cache
    def ratio(settings: Settings, start: int = split, stop: int = trace.requests) -> float:
        lifetimes = ttls.seconds.clip(*settings.bounds(resolver))
        return count_hits(trace, settings.entries, lifetimes, start, stop) / (stop - start)

    advised = _bounded(inquiry, resolver)
    if asked := inquiry.options["capacity"]:
        advised = advised._replace(entries=_entries(asked[0], trace, resolver))
    else:
        advised = advised._replace(
            entries=_enough(lambda each: ratio(each, split // 2, split), advised, today)
        )
    local = 1 - sum(len(run.item) for run in queries(trace, split)) / (trace.requests - split)
    return Advice(
        Deployment(inquiry.server, advised._asdict(), Figures(ratio(advised))),
        baseline=Figures(ratio(today)),
        baseline_name="Today" if is_known else "Default",
        baseline_settings=today._asdict(),
        headline=wording.headline(resolver, today, advised, ratio),
        changes=wording.changes(resolver, today, advised, ratio, local),
        config=config(resolver, advised),
        export_to=inquiry.server,
        recorded_hit_ratio=recorded_hit_ratio(trace, split) if "hit" in trace.details else None,
        notes=[ttls.basis, *wording.notes(inquiry, advised, local, ratio)],
        sections=[
            wording.by_size([each for each in _round_sizes() if each < 2.5 * trace.items], advised, ratio)
        ],
    )


def _entries(capacity: str, trace: Trace, resolver: Resolver) -> int:
    asked = parse_capacity(capacity)
    if asked.in_bytes and not resolver.in_bytes:
        raise InputError(f"{resolver.title} counts cache entries, not bytes. Give a number, such as 10000.")
    return max(int(asked.amount / ENTRY_BYTES if asked.in_bytes else trace.resolve(asked)), 1)


def _bounded(inquiry: Inquiry, resolver: Resolver) -> Settings:
    if inquiry.options["goal"] != "requests":
        raise InputError("A resolver's cache saves queries, and nothing else. Leave out --goal.")
    max_age = inquiry.options["max_age"]
    if max_age is None:
        return Settings()
    age = max(max_age.allow_only(()).every, 1)
    return Settings(None, int(min(age, resolver.longest_min_ttl)), int(min(age, 604_800)))


def _enough(early_ratio: Callable[[Settings], float], bounded: Settings, today: Settings) -> int | None:
    """Today's size if more would earn nothing. Otherwise a round one that earns nearly all, with headroom."""
    target = early_ratio(bounded) - CLOSE_ENOUGH
    if today.entries is None or early_ratio(bounded._replace(entries=today.entries)) >= target:
        return today.entries
    larger = (entries for entries in _round_sizes() if entries > today.entries)
    return HEADROOM * next(each for each in larger if early_ratio(bounded._replace(entries=each)) >= target)


def _round_sizes() -> list[int]:
    return [step * 10**power for power in range(2, 10) for step in (1, 2, 5)]
