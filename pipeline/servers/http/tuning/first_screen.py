"""The headline, the table of changes and the notes."""

from collections.abc import Callable, Iterator

from pipeline.base.units import format_duration
from pipeline.rules.kinds import KINDS
from pipeline.servers.advice import Change
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.phrases import (
    MISSES,
    TITLES,
    lifetime,
    lifetimes,
    listing,
    missed_shares,
    money,
    small_percent,
    volume,
)
from pipeline.servers.http.tuning.trials import Score
from pipeline.servers.http.twin import CLASS
from pipeline.servers.varnish.limits import largest_of

WORTH_SAYING = 0.001  # of the requests
UNCACHEABLE = ("method", "status", "class")
_KEPT_OUT = {
    "personal": "the size differs at almost every request, so the reply is probably personal",
    "changes": "too many hits would be outdated",
    "space": "other URLs use the space better",
}


def headline(found: Findings) -> str:
    score, before, prices = found.score, found.baseline_score, found.terms.prices
    against = "today" if found.baseline.is_current else "untuned"
    opening = (
        f"With these settings {TITLES[found.terms.server]} answers {score.hit_ratio:.1%} of requests from "
        "its cache"
    )
    if score.hit_ratio < before.hit_ratio - WORTH_SAYING:
        return f"{opening}. It answers {before.hit_ratio:.1%} {against}, but {_why_fewer(found)}."
    hits, sent = score.hits - before.hits, before.origin_bytes.sum() - score.origin_bytes.sum()
    savings = [f"{hits:,} origin requests"] * (hits > 0) + [volume(sent)] * bool(sent > 0)
    if prices:
        saved = before.cost(prices, found.baseline.settings.size) - score.cost(prices, found.settings.size)
        savings += [f"{money(saved)} in cost"] * (saved > 0)
    closing = f" Over {format_duration(score.seconds)} that saves {listing(savings)}." if savings else ""
    return f"{opening}, against {before.hit_ratio:.1%} {against}.{closing}"


def _why_fewer(found: Findings) -> str:
    score, before, baseline = found.score, found.baseline_score, found.baseline.settings
    caps = [found.terms.caps[kind] for kind in found.learner.kinds if not KINDS[kind].guarded]
    if before.outdated_ratio > max(found.terms.limit, score.outdated_ratio):
        return f"at least {small_percent(before.outdated_ratio)} of those hits are outdated copies"
    if any(baseline.rules[0].ttl > cap for cap in caps):
        return "keeps copies for longer than the caps allow"
    if found.terms.goal != "requests" and score.origin_bytes.sum() < before.origin_bytes.sum():
        return "fetches more bytes from the origin"
    if baseline.size > found.settings.size:
        return "with a larger cache"
    if max((baseline.rules[0].ttl - row["ttl"]) * row["hits"] for row in found.classes) > 0:
        return "with a TTL that the early part of the log did not show to be safe"
    if score.fates[:, CLASS].any():
        return "also shares URLs that look personal or change too fast"
    return "the early part of the log spoke for the advised settings"


def changes(found: Findings) -> list[Change]:
    prices, baseline = found.terms.prices, found.baseline
    sides = (
        (found.baseline_score, baseline.settings, baseline.server),
        (found.score, found.settings, found.terms.server),
    )
    figures: dict[str, Callable[[Score], str]] = {
        "Hit ratio": lambda score: f"{score.hit_ratio:.1%}",
        "Requests to the origin": lambda score: f"{score.requests - score.hits:,}",
        "Bytes from the origin": lambda score: volume(score.origin_bytes.sum()),
        "Outdated hits, at least": lambda score: small_percent(score.outdated_ratio),
    }
    rows = [Change(label, *(show(score) for score, *_ in sides)) for label, show in figures.items()]
    if prices:
        rows.append(
            Change("Cost", *(money(score.cost(prices, settings.size)) for score, settings, _ in sides))
        )
    today, advised = (_shown(settings, server) for _, settings, server in sides)
    always = ("Size", "TTL")
    return rows + [
        Change(name, today[name], advised[name])
        for name in today
        if name in always or today[name] != advised[name]
    ]


def _shown(settings: Settings, server: str) -> dict[str, str]:
    largest = largest_of(settings) if server == "varnish" else settings.largest
    grace, slices = (max(getattr(rule, name) for rule in settings.rules) for name in ("grace", "slice"))
    return {
        "Size": volume(settings.size),
        "TTL": lifetimes(settings),
        "Stored on request": str(settings.min_uses),
        "Largest reply stored": "any" if largest is None else volume(largest),
        "Revalidation": "on" if settings.revalidate else "off",
        "Stale serving": f"up to {lifetime(grace)}" if grace else "off",
        "Slices": volume(slices) if slices else "off",
        "Parameters ignored": str(len(settings.ignored)),
    }


def notes(found: Findings) -> Iterator[str]:
    files, pages = found.hit_ratio_from(shared=True), found.hit_ratio_from(shared=False)
    gains = (
        f"Static files give {100 * files:.1f} points of the hit ratio, and pages, feeds and APIs "
        f"{100 * pages:.1f}."
    )
    cookies = (
        " Those bypass the cache for a request with a cookie, which a log does not show: if every visitor "
        f"has one, expect {files:.1%}."
    )
    yield gains + cookies * (pages >= WORTH_SAYING)

    yield from _misses(found)
    yield _longer_caps(found)
    for names, hit_ratio in found.parameters.items():
        yield (
            f"The query parameter{'s' * (len(names) > 1)} {listing(names, 4)} split{'s' * (len(names) == 1)} "
            "the cache. If the content is the same without, --ignore-query "
            f"{','.join([*found.settings.ignored, *names])} raises the hit ratio to {hit_ratio:.1%}."
        )


def _misses(found: Findings) -> Iterator[str]:
    shares = missed_shares(found.score)

    def causes(uncacheable: bool) -> str:
        named = (
            name for name in shares if (name in UNCACHEABLE) == uncacheable and shares[name] >= WORTH_SAYING
        )
        return listing([f"{MISSES[name][1]} ({shares[name]:.1%})" for name in named])

    never = sum(shares[name] for name in UNCACHEABLE)
    sentences = [f"{never:.1%} of the requests cannot be cached: {causes(True)}."] * bool(causes(True))
    for reason, why in _KEPT_OUT.items():
        rows = [row for row in found.classes if not row["ttl"] and row["reason"] == reason]
        if rows:
            sentences.append(f"The rules keep out {listing([row['name'] for row in rows], 4)}: {why}.")
    if found.score.fates[-1, CLASS] >= WORTH_SAYING * found.score.requests:
        sentences.append("Logins, accounts, carts and kinds of URL without a rule are never cached.")
    if causes(False):
        sentences.append(f"The {'other ' * bool(causes(True))}misses are {causes(False)}.")
    if sentences:
        yield " ".join(sentences)


def _longer_caps(found: Findings) -> str:
    ratio, offers = found.score.hit_ratio, []
    for longer in found.longer_caps:
        if longer.hit_ratio >= ratio + WORTH_SAYING:
            ratio = longer.hit_ratio
            offers.append(
                f"--max-age {longer.max_age} would give {ratio:.1%}, with "
                f"{small_percent(longer.outdated_ratio)} outdated"
            )
    caps = listing(
        [f"{KINDS[kind].title} at {lifetime(found.terms.caps[kind])}" for kind in found.capped_kinds]
    )
    if offers:
        return (
            f"A log cannot prove that a URL never changes, so TTLs are capped: {caps}. At this size, "
            f"{'; '.join(offers)}."
        )
    return "A longer --max-age would earn nothing here."
