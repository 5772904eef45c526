"""What the user should know before trusting the advice."""

from collections.abc import Iterator

import numpy as np

from pipeline.base.units import format_duration
from pipeline.rules.freshness.ttls import SURELY_PERSONAL
from pipeline.rules.kinds import KINDS
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.phrases import lifetime, listing, small_percent, volume

NOTICEABLE = 0.01


def warnings(found: Findings) -> Iterator[str]:
    score, terms, early = found.score, found.terms, found.learner.early
    if terms.must_slice:
        yield (
            "The log's cache stores files in slices of 1 MiB. Each slice counts as a "
            "request, and the figures hold only with that `slice`, which the export sets. The export's key "
            "has the host and the query, unlike LanCache's own."
        )
    if score.outdated_ratio > terms.limit:
        worst = found.classes[int(np.argmax(score.outdated))]["name"]
        yield (
            f"On the late part, {small_percent(score.outdated_ratio)} of the hits were outdated, which is "
            f"above --max-outdated. Most were in {worst}, which changed more than before. Give it a shorter "
            "--max-age, or learn from a longer log."
        )
    span = early.end_time - early.start_time
    beyond = [
        rule.ttl for rule in found.settings.rules[:-1] if rule.ttl > max(span, KINDS[rule.urls.kind].cap)
    ]
    if beyond:
        yield (
            f"TTLs of up to {lifetime(max(beyond))} rest on {format_duration(span)} of log, which cannot "
            "show changes that rare."
        )
    if score.overruled.sum() >= NOTICEABLE * score.requests:
        yield (
            f"{score.overruled.sum() / score.requests:.1%} of the requests are hits for which the log shows "
            "an error or a redirect. If the origin turns some clients away, check them in front of the "
            "cache."
        )
    if terms.target_hit_ratio and score.hit_ratio < terms.target_hit_ratio:
        yield (
            f"The server does not reach the target hit ratio of {terms.target_hit_ratio:.1%} on the late "
            "part."
        )
    yield from _personal_urls_left(found)
    yield from _cut_downloads(found)


def _personal_urls_left(found: Findings) -> Iterator[str]:
    early, settings = found.learner.early, found.settings
    ttls = np.array([rule.ttl for rule in settings.rules])[
        early.urls.places(settings.classes, settings.ignored)
    ]
    left = np.flatnonzero(found.learner.personal & (early.versions.replies >= SURELY_PERSONAL) & (ttls > 0))
    if len(left):
        names = [url[:80] for url in early.keys.text.gather(left[:3])]
        yield (
            f"{len(left):,} of the cached URLs, such as {listing(names)}, differ in size at almost every "
            "request and may be personal. Raise --max-rules to keep them out."
        )


def _cut_downloads(found: Findings) -> Iterator[str]:
    full, score, whole = found.full_length_score, found.score, found.late.stretch
    if full is None:
        return
    more_bytes = full.origin_bytes.sum() - score.origin_bytes.sum()
    if abs(full.hit_ratio - score.hit_ratio) >= NOTICEABLE or more_bytes >= NOTICEABLE * score.sent.sum():
        busiest = int(np.argmax(whole.answerable * whole.versions.aborted))
        yield (
            f"Most downloads of {whole.keys.text[busiest][:80]} seem cut short, and the figures take each "
            f"reply at its logged size. If the file is always {volume(whole.longest[busiest])}, expect a hit "
            f"ratio of {full.hit_ratio:.1%} and {volume(full.origin_bytes.sum())} from the origin."
        )
