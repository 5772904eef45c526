"""The settings beside the TTLs, tried one after another on the early part."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from functools import cache

import numpy as np

from pipeline.base.bootstrap import ratio
from pipeline.rules.freshness.ttls import MARGIN
from pipeline.rules.kinds import DAY
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.tuning.terms import Prices, Terms
from pipeline.servers.http.tuning.trials import Scorer, Trial
from pipeline.servers.http.twin import STALE
from pipeline.servers.varnish.limits import largest_of
from pipeline.traces.slices import SLICE_BYTES

WARM_UP = 0.2  # of the early part; a cold cache would count against min_uses
LEAST_GAIN = 0.001  # of the origin's work without a cache
NEARLY_ALL = 0.95  # the mildest setting that has this much of the best gain is taken
PAST_THE_BEST = 0.02  # candidates grow bolder, so one that is this far behind ends the search
OFTEN_ABORTED = 0.02  # of the requests
MIN_USES = (2, 3, 4, 6, 10)
LEAST_LARGEST = 10_000
GRACES = (60, 10)


def round_sizes(least: float, most: float) -> list[int]:
    """1, 2, 5, 10, 20 and so on."""
    sizes = (step * 10**power for power in range(19) for step in (1, 2, 5))
    return [size for size in sizes if least <= size <= most]


class Search:
    def __init__(self, early: Stretch, terms: Terms) -> None:
        self.early, self.terms = early, terms
        aborted = early.answerable[early.versions.aborted].sum() / early.stop
        self.scorer = Scorer(terms.server, early, int(early.stop * WARM_UP), full_length=bool(aborted))
        # Short replies of a large file were probably cut short, but a setting should pay on either reading.
        self._scorers = [self.scorer]
        if aborted > OFTEN_ABORTED:
            self._scorers.append(replace(self.scorer, full_length=False))
        self.trial = cache(self._trial)

    def tuned(self, plain: Settings) -> Settings:
        best = self.sliced(self._limited(plain, None))
        if self.trial(best).peak > best.size / 2:
            # Either limit can stand in for the other, so each gets a turn to go first.
            ends = [self._largest(self._min_uses(best)), self._min_uses(self._largest(best))]
            best = self._better(best, [self._largest(end) for end in ends])
            for place in range(len(best.rules)):
                best = self._better(best, [_with_rule(best, place, best.rules[place]._replace(ttl=0))])
        return self._with_grace(self._revalidating(self._forwarding(best)))

    def sliced(self, plain: Settings) -> Settings:
        if self.terms.must_slice:
            return plain.in_slices(SLICE_BYTES)
        if not self.terms.can_slice:
            return plain
        places = self.early.urls.places(plain.classes, plain.ignored)
        ranges = np.bincount(places, self.early.ranges * (self.early.longest > SLICE_BYTES), len(plain.rules))
        rules = [
            rule._replace(slice=SLICE_BYTES * bool(count and rule.ttl))
            for rule, count in zip(plain.rules, ranges, strict=True)
        ]
        return self._better(plain, [replace(plain, rules=tuple(rules))])

    def _trial(self, settings: Settings) -> Trial:
        trials = [astuple(scorer.trial(settings)) for scorer in self._scorers]
        return Trial(*(np.mean(figures, axis=0) for figures in zip(*trials, strict=True)))

    def _better(
        self, plain: Settings, candidates: Iterable[Settings], prices: Prices | None = None
    ) -> Settings:
        """The first of the candidates that gains nearly the most, if the gain is clear of the noise."""
        prices = prices or self.terms.weights
        before, whole = self.trial(plain).load(prices), self.trial(plain).load_uncached(prices)
        gains = {}
        for candidate in candidates:
            saved = before - self.trial(candidate).load(prices)
            gain = ratio(saved, whole, self.terms.seed)
            lasting = all(half.sum() > 0 for half in np.array_split(saved, 2))
            if gain.value >= LEAST_GAIN and lasting and not gain.is_noise:
                gains[candidate] = gain.value
            if gain.value < max(gains.values(), default=0) - PAST_THE_BEST:
                break
        return next(
            (found for found, gain in gains.items() if gain >= NEARLY_ALL * max(gains.values())), plain
        )

    def _min_uses(self, plain: Settings) -> Settings:
        uses = MIN_USES if self.terms.server == "nginx" else ()
        return self._better(plain, (replace(plain, min_uses=count) for count in uses))

    def _largest(self, settings: Settings) -> Settings:
        most = min(settings.size, self.early.longest.max() - 1)
        sizes = round_sizes(max(most / 1000, LEAST_LARGEST), most)
        return self._better(
            self._limited(settings, None), (self._limited(settings, size) for size in sizes[::-1])
        )

    def _limited(self, settings: Settings, largest: int | None) -> Settings:
        """Unless forwarded, the ranges of a file too large to keep fetch it whole, again and again."""
        limited = replace(settings, largest=largest)
        kept = largest_of(limited) if self.terms.server == "varnish" else largest or settings.size
        ranged = self.early.longest[self.early.ranges > 0].max(initial=0)
        return replace(limited, forward_ranges=bool(ranged > kept))

    def _forwarding(self, plain: Settings) -> Settings:
        """Forward ranges where that serves the goal, or else where it saves bytes and costs it nothing."""
        if plain.forward_ranges or not self.early.ranges.any():
            return plain
        candidates = [replace(plain, forward_ranges=True)]
        best = self._better(plain, candidates)
        return self._saving_bytes(plain, candidates) if best == plain else best

    def _revalidating(self, plain: Settings) -> Settings:
        """It saves bytes alone, so it is judged by them, provided that stale copies cost the goal nothing."""
        keeps = [None, *(days * DAY for days in (1, 7) if days * DAY > plain.inactive_seconds)]
        return self._saving_bytes(plain, [replace(plain, revalidate=True, inactive=keep) for keep in keeps])

    def _saving_bytes(self, plain: Settings, candidates: list[Settings]) -> Settings:
        weights = self.terms.weights
        allowed = self.trial(plain).load(weights).sum()
        harmless = [found for found in candidates if self.trial(found).load(weights).sum() <= allowed]
        return self._better(plain, harmless, Prices(byte=1))

    def _with_grace(self, plain: Settings) -> Settings:
        """Varnish alone can bound how stale a copy gets. Grace spares clients a wait, the origin nothing."""
        if self.terms.server != "varnish":
            return plain
        caps = self.terms.caps
        for most in GRACES:
            rules = (
                rule._replace(grace=min(most, rule.ttl, caps[rule.urls.kind] - rule.ttl))
                if rule.ttl
                else rule
                for rule in plain.rules
            )
            graced = replace(plain, rules=tuple(rules))
            score = self.scorer.score(graced)
            spared = score.fates[:, STALE].sum() / score.requests
            if spared >= LEAST_GAIN and score.outdated_ratio <= MARGIN * self.terms.limit:
                return graced
        return plain


def _with_rule(settings: Settings, place: int, rule: Rule) -> Settings:
    return replace(settings, rules=(*settings.rules[:place], rule, *settings.rules[place + 1 :]))
