"""Why a deployed server hits less than its plan promised."""

from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.units import format_amount, format_duration
from pipeline.plans.deployment import Deployment
from pipeline.servers.http.reconciling import Reconciliation
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.phrases import listing

NOTICEABLE = 0.01  # of all requests
NOTICEABLE_IN_CLASS = 0.05
FEWEST = 5  # requests

_EXPLANATIONS = {
    "not deployed": (
        "The config seems not to be deployed for {classes}: the server logs no cache status, or passes "
        "nearly every request. Check that the export is included and that the server was reloaded."
    ),
    "cookies": (
        "Requests for {classes} bypass the cache, most likely since they carry a cookie or a credential. "
        "Drop the cookies that the origin does not read, such as those of analytics."
    ),
    "origin headers": (
        "Replies for {classes} are never stored. The origin's headers are the likely cause: look for "
        "Set-Cookie, Vary, or a Cache-Control of private, no-cache or no-store."
    ),
    "shorter ttl": (
        "Copies of {classes} expire sooner than planned. Either the origin's Cache-Control or Expires "
        "header outranks the rule, or an older config is deployed."
    ),
    "small cache": (
        "Copies of {classes} are gone before their time. The cache is smaller than planned, or it was "
        "restarted, or it is split between servers or by a Vary header."
    ),
}


def losses_by_rule(settings: Settings, tally: Reconciliation) -> dict[str, Floats]:
    """The hits that the server falls short of its twin by, for each cause. Trifles count as none."""
    shared = np.array([urls.shared for urls in settings.classes])
    # Cookies do not bypass a shared class, so if those are passed wholesale, other rules are at work.
    wholesale = shared & (tally.bypassed > 0.9 * tally.predicted)
    # Two caches whose copies expire at different moments each have hits that the other lacks.
    expired = np.maximum(tally.expired - tally.surplus, 0)
    surplus = np.maximum(tally.surplus - tally.expired, 0)
    losses = {
        "not deployed": tally.silent + tally.bypassed * wholesale,
        "cookies": tally.bypassed * ~wholesale,
        "origin headers": tally.unstored,
        "shorter ttl": expired,
        "small cache": tally.missed - tally.unstored - surplus,
    }
    least = np.maximum(
        np.minimum(NOTICEABLE_IN_CLASS * tally.requests, NOTICEABLE * tally.requests.sum()), FEWEST
    )
    return {cause: np.where(lost >= least, lost, 0) for cause, lost in losses.items()}


def main_cause(losses: Mapping[str, Floats], place: int) -> str | None:
    cause = max(losses, key=lambda name: losses[name][place])
    return cause if losses[cause][place] else None


def causes_of(deployment: Deployment, settings: Settings, tally: Reconciliation) -> list[str]:
    """In sentences, the costliest first."""
    found = list(_of_the_traffic(deployment, settings, tally))
    for cause, lost in losses_by_rule(settings, tally).items():
        if lost.any():
            found.append((lost.sum(), _EXPLANATIONS[cause].format(classes=_names(settings, lost))))
    total = tally.requests.sum()
    sentences = [
        f"{text} That costs {100 * lost / total:.1f} points." for lost, text in sorted(found, reverse=True)
    ]
    forbidden = tally.hits * np.array([rule.ttl == 0 for rule in settings.rules])
    if forbidden.any():
        sentences.append(
            f"The server had hits in {_names(settings, forbidden)}, which the plan never caches. "
            "Another config seems to be deployed."
        )
    return sentences


def _of_the_traffic(
    deployment: Deployment, settings: Settings, tally: Reconciliation
) -> Iterator[tuple[float, str]]:
    """Why the twin itself, on these requests, falls short of the promise."""
    total = tally.requests.sum()
    short = (deployment.promised.hit_ratio or 0) * total - tally.predicted.sum()
    least = NOTICEABLE * total
    if short < least:
        return
    cramped = float(np.clip(tally.roomy.sum() - tally.predicted.sum(), 0, short))
    planned = {row.get("name"): row for row in deployment.classes}
    cold = min(tally.cold.sum(), short - cramped)
    if cramped >= least:
        text = (
            f"The cache is too small for this traffic: {format_amount(settings.size, 'bytes')} no longer "
            "holds it."
        )
        yield cramped, text
    if cold >= least:
        text = (
            f"The cache was still cold: the log covers {format_duration(tally.seconds)}, and the first "
            "request for each URL misses. Check again on a longer log."
        )
        yield cold, text
    if short - cramped - cold >= least:
        text = (
            f"The traffic has changed: {_change(planned, settings, tally)}. Run `pipeline evaluate` on this "
            "log."
        )
        yield short - cramped - cold, text


def _change(planned: Mapping, settings: Settings, tally: Reconciliation) -> str:
    before, total = (sum(row.get(name, 0) for row in planned.values()) for name in ("answerable", "requests"))
    was, now = before / max(total, 1), tally.answerable.sum() / tally.requests.sum()
    if now < was - NOTICEABLE_IN_CLASS:
        return f"{now:.0%} of the requests are GETs that succeed, where {was:.0%} were"
    ratios = np.array([planned.get(urls.label, {}).get("hit_ratio", 0) for urls in settings.classes])
    lost = np.maximum(ratios * tally.requests - tally.predicted, 0)
    if lost.sum() >= NOTICEABLE * tally.requests.sum():
        return f"URLs are asked for again less often in {_names(settings, lost)}"
    return "more of it falls in classes that hit less"


def _names(settings: Settings, amounts: Floats) -> str:
    """The classes that have any, the one with most first."""
    places = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]
    return listing([settings.classes[place].label for place in places], 3)
