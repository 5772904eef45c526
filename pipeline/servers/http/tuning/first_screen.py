"""The headline and the table of changes."""

from collections.abc import Callable, Iterator

from pipeline.base.units import format_duration
from pipeline.rules.kinds import KINDS
from pipeline.servers.advice import Change
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.phrases import (
    TITLES,
    WORTH_SAYING,
    lifetime,
    lifetimes,
    listing,
    money,
    small_percent,
    volume,
)
from pipeline.servers.http.tuning.trials import Score
from pipeline.servers.http.tuning.warnings import NOTICEABLE
from pipeline.servers.http.twin import CLASS
from pipeline.servers.varnish.limits import largest_of


def headline(found: Findings) -> str:
    ratio, before, full = found.score.hit_ratio, found.baseline_score.hit_ratio, found.full_length_score
    against = "today" if found.baseline.is_current else "untuned"
    text = f"With these settings {TITLES[found.terms.server]} answers {ratio:.1%} of requests from its cache"
    if ratio < before - WORTH_SAYING:
        text += f". It answers {before:.1%} {against}, but {_why_fewer(found)}."
    else:
        text += f", against {before:.1%} {against}."
        if savings := listing(list(_savings(found))):
            text += f" Over {format_duration(found.score.seconds)} that saves {savings}."
    if full and full.hit_ratio < ratio - NOTICEABLE:
        text += (
            f" Expect {full.hit_ratio:.1%} if the files whose downloads seem cut short are in fact longer."
        )
    return text


def _savings(found: Findings) -> Iterator[str]:
    score, before, prices = found.score, found.baseline_score, found.terms.prices
    if (hits := score.hits - before.hits) > 0:
        yield f"{hits:,} origin requests"
    if (sent := before.origin_bytes.sum() - score.origin_bytes.sum()) > 0:
        yield volume(sent)
    if prices:
        saved = before.cost(prices, found.baseline.settings.size) - score.cost(prices, found.settings.size)
        if saved > 0:
            yield f"{money(saved)} in cost"


def _why_fewer(found: Findings) -> str:
    score, before, baseline = found.score, found.baseline_score, found.baseline.settings
    caps = [found.terms.caps[kind] for kind in found.learner.kinds if not KINDS[kind].guarded]
    if before.outdated_ratio > max(found.terms.limit, score.outdated_ratio):
        return f"at least {small_percent(before.outdated_ratio)} of those hits are outdated copies"
    if any(baseline.rules[0].ttl > cap for cap in caps):
        return "keeps copies for longer than the caps allow"
    if found.terms.goal != "requests" and score.origin_bytes.sum() < before.origin_bytes.sum():
        return "fetches more bytes from the origin"
    if found.settings.forward_ranges and not baseline.forward_ranges:
        return "fetches a file that it cannot keep, whole, for each range that misses"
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
        "A range that misses": "forwarded" if settings.forward_ranges else "stores the file",
        "Slices": volume(slices) if slices else "off",
        "Parameters ignored": str(len(settings.ignored)),
    }
