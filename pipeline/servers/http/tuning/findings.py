"""The advised settings on the late part of the log, and what some other choices would have earned there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from pipeline.rules.freshness.ttls import HOUR
from pipeline.rules.kinds import DAY, KINDS
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.http.tuning.baseline import Baseline
from pipeline.servers.http.tuning.learning import Learner
from pipeline.servers.http.tuning.parameters import splitting_parameters
from pipeline.servers.http.tuning.search import round_sizes
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.tuning.terms import Terms
from pipeline.servers.http.tuning.trials import Score, Scorer, Trial
from pipeline.servers.http.twin import HIT, STALE

LONGER_CAPS = (HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY)
CURVE_SIZES = 5


class LongerCap(NamedTuple):
    """`max_age` is the value of the flag that asks for it."""

    max_age: str
    hit_ratio: float
    outdated_ratio: float


@dataclass(frozen=True)
class Findings:
    """`plain` has the advised TTLs and size, and no other tuning."""

    terms: Terms
    learner: Learner
    settings: Settings
    plain: Settings
    baseline: Baseline
    late: Scorer

    @cached_property
    def score(self) -> Score:
        return self.late.score(self.settings)

    @cached_property
    def baseline_score(self) -> Score:
        return self._baseline_scorer.score(self.baseline.settings)

    @cached_property
    def full_length_score(self) -> Score | None:
        """With every file that was mostly cut short at its full length, if there are such files."""
        if not self.late.stretch.versions.aborted.any():
            return None
        return replace(self.late, full_length=True).score(self.settings)

    @cached_property
    def classes(self) -> list[dict[str, Any]]:
        score, rows = self.score, []
        for place, evidence in enumerate(self.learner.evidence(self.settings.classes)):
            rule, fates = self.settings.rules[place], score.fates[place]
            requests, served = int(fates.sum()), int(fates[: STALE + 1].sum())
            rows.append(
                {
                    "name": rule.urls.label,
                    "kind": rule.urls.kind,
                    "ttl": rule.ttl,
                    "reason": self._reason(rule, self.plain.rules[place], evidence),
                    "requests": requests,
                    "answerable": int(score.answerable[place]),
                    "hits": int(fates[HIT]),
                    "hit_ratio": int(fates[HIT]) / max(requests, 1),
                    "outdated_ratio": float(score.outdated[place]) / max(served, 1),
                    **evidence,
                }
            )
        return rows

    def hit_ratio_from(self, shared: bool) -> float:
        """The part of the hit ratio that comes from the classes that ignore cookies, or from the others."""
        places = [place for place, urls in enumerate(self.settings.classes) if urls.shared == shared]
        return float(self.score.fates[places, HIT].sum() / self.score.requests)

    @cached_property
    def capped_kinds(self) -> list[str]:
        """The kinds in which a cap, and not the changes, ends some TTL."""
        capped = {
            row["kind"] for row in self.classes if row["reason"] == "cap" and row["ttl"] < LONGER_CAPS[-1]
        }
        return [kind for kind in KINDS if kind in capped and not KINDS[kind].guarded]

    @cached_property
    def longer_caps(self) -> list[LongerCap]:
        """With those caps raised by one step, and then by two, at the advised size."""
        caps, found = dict(self.terms.caps), []
        for offered in (LONGER_CAPS, LONGER_CAPS[:3]):
            raised = {
                kind: min((cap for cap in offered if cap > caps[kind]), default=0)
                for kind in self.capped_kinds
            }
            if not any(raised.values()):
                break
            caps |= {kind: cap for kind, cap in raised.items() if cap}
            rules = self.learner.rules(caps, self.terms.limit)
            score = self.late.score(replace(self.settings, rules=rules, inactive=None))
            found.append(LongerCap(_max_age(caps, self.learner.kinds), score.hit_ratio, score.outdated_ratio))
        return found

    @cached_property
    def parameters(self) -> dict[tuple[str, ...], float]:
        """The hit ratio if these query parameters were ignored too, where that is higher."""
        ignored = self.settings.ignored
        ratios = {
            names: self.late.trial(replace(self.settings, ignored=(*ignored, *names))).hit_ratio
            for names in splitting_parameters(self.learner.early, ignored)
        }
        return {names: ratio for names, ratio in ratios.items() if ratio >= self.score.hit_ratio + 0.001}

    @cached_property
    def by_size(self) -> dict[int, tuple[Trial, Trial]]:
        """The advised and the baseline's settings at the user's sizes, or at some around the advised one."""
        size = self.settings.size
        near = round_sizes(max(size / 100, 2e6), 5 * size)[-CURVE_SIZES:]
        sizes = self.terms.sizes[:: 1 + len(self.terms.sizes) // 12] if len(self.terms.sizes) > 1 else near
        return {
            other: (
                self.late.trial(replace(self.settings, size=other)),
                self._baseline_scorer.trial(replace(self.baseline.settings, size=other)),
            )
            for other in sorted({size, *sizes})
        }

    @cached_property
    def _baseline_scorer(self) -> Scorer:
        stretch, ignored = self.late.stretch, self.baseline.settings.ignored
        if ignored != self.settings.ignored:
            stretch = Stretch(stretch.urls, ignored, stretch.stop)
        return Scorer(self.baseline.server, stretch, self.late.start)

    def _reason(self, rule: Rule, plain: Rule, evidence: Mapping[str, Any]) -> str:
        """What keeps the TTL from being longer."""
        if rule.urls.kind not in KINDS:
            return "other"
        if rule.ttl != plain.ttl:
            return "space"
        if not rule.ttl and evidence["personal_urls"]:
            return "personal" if evidence["personal_share"] >= 0.5 or not evidence["changes"] else "changes"
        if rule.ttl == max(ttl for ttl in self.terms.ttls if ttl <= self.terms.caps[rule.urls.kind]):
            return "cap"
        return "changes" if evidence["changes"] else "evidence"


def _max_age(caps: Mapping[str, int], kinds: list[str]) -> str:
    def written(seconds: int) -> str:
        units = (("d", DAY), ("h", HOUR), ("m", 60), ("s", 1))
        return next(f"{seconds // length}{unit}" for unit, length in units if seconds % length == 0)

    return ",".join(
        f"{kind}={written(caps[kind])}" for kind in KINDS if kind in kinds and caps[kind] != KINDS[kind].cap
    )
