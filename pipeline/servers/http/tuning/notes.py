"""The paragraphs of the first screen: where the gain comes from, what is missed, and what more can be had."""

from collections.abc import Iterator

from pipeline.rules.kinds import KINDS
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.phrases import (
    MISSES,
    WORTH_SAYING,
    lifetime,
    listing,
    missed_shares,
    small_percent,
)
from pipeline.servers.http.twin import CLASS

UNCACHEABLE = ("method", "status", "class")
_KEPT_OUT = {
    "personal": "the size differs at almost every request, so the reply is probably personal",
    "changes": "too many hits would be outdated",
    "space": "other URLs use the space better",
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
            sentences.append(
                f"The rules keep out {listing([_spoken(row['name']) for row in rows], 4)}: {why}."
            )
    if found.score.fates[-1, CLASS] >= WORTH_SAYING * found.score.requests:
        sentences.append("Logins, accounts, carts and kinds of URL without a rule are never cached.")
    if causes(False):
        sentences.append(f"The {'other ' * bool(causes(True))}misses are {causes(False)}.")
    if found.settings.revalidate:
        sentences.append("A revalidated copy counts as a miss, though the origin sends no body for it.")
    if sentences:
        yield " ".join(sentences)


def _spoken(name: str) -> str:
    """A class's pattern without its kind, or else the rest of that kind."""
    kind, _, pattern = name.partition(" ")
    return (
        pattern
        if "/" in pattern or "*" in pattern
        else f"the remaining {KINDS[kind].title} {pattern}".strip()
    )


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
