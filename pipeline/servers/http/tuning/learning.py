"""From the early part of a log to its classes and their TTLs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.rules.classes import UrlClass, places_of, subjects_of
from pipeline.rules.freshness.candidates import describe, groups_of
from pipeline.rules.freshness.curves import Lookups, measure_curves
from pipeline.rules.freshness.rates import change_rates, find_personal, pooled_rates
from pipeline.rules.freshness.ttls import History, choose_ttls
from pipeline.servers.http.requests import OTHER_METHOD, PART
from pipeline.servers.http.settings import Rule
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.tuning.terms import Terms

MAX_LINES = 50_000  # so many of the busiest URLs get curves, and a sample as large stands for the rest


class Learner:
    """`known` are the keys that the early part could have stored. `personal` is by key."""

    def __init__(self, early: Stretch, terms: Terms) -> None:
        self.early, self.terms = early, terms
        self.known = np.flatnonzero(early.answerable)
        if not len(self.known):
            raise InputError(
                f"The early part of {early.trace.name} has no GET that succeeded, so a cache could store "
                "nothing. Give a log of the site's ordinary traffic."
            )
        self.subjects = subjects_of(early.keys.text.gather(self.known))
        described, versions = describe(self.subjects), early.versions
        self.kinds: list[str] = described["kind"].unique().to_list()
        groups = self._by_key(groups_of(described, ("kind", "host", "folder", "extension", "query")))
        self.personal = find_personal(versions, groups)
        rates = change_rates(versions, groups, self._by_key(groups_of(described, ("kind",))), ~self.personal)

        lines, weights = _sample(early.answerable[self.known])
        keys = self.known[lines]
        span = early.end_time - early.start_time
        curves = measure_curves(self._lookups(keys), np.array(terms.ttls), rates[keys], weights, span)
        self.history = History(
            self.subjects.gather(lines),
            curves,
            versions.replies[keys],
            versions.counts[keys],
            self.personal[keys],
            span,
        )

    def rules(self, caps: Mapping[str, int], limit: float) -> tuple[Rule, ...]:
        ttls = choose_ttls(self.history, self.kinds, caps, limit, self.terms.max_rules)
        return tuple(Rule(urls, ttl) for urls, ttl in ttls.items())

    def evidence(self, classes: Sequence[UrlClass]) -> list[dict]:
        """What the early part showed of each class. `change_interval` is the mean seconds between changes."""
        places, versions = places_of(classes, self.subjects), self.early.versions
        rates = np.zeros(len(classes))
        found = pooled_rates(versions, self._by_key(places), self.early.answerable > 0)
        rates[: len(found)] = found
        urls, changes, personal, asked, asked_personal = (
            np.bincount(places, values[self.known], len(classes))
            for values in (
                self.early.answerable > 0,
                versions.counts,
                self.personal,
                self.early.answerable * (versions.replies > 1),
                self.early.answerable * self.personal,
            )
        )
        return [
            {
                "urls": int(urls[place]),
                "changes": int(changes[place]),
                "change_interval": float(1 / rates[place]) if rates[place] else None,
                "personal_urls": int(personal[place]),
                "personal_share": float(asked_personal[place] / max(asked[place], 1)),
            }
            for place in range(len(classes))
        ]

    def _by_key(self, numbers: Ints) -> Ints:
        by_key = np.zeros(len(self.early.answerable), np.int64)
        by_key[self.known] = numbers
        return by_key

    def _lookups(self, keys: Ints) -> Iterator[Lookups]:
        """A hit's worth is scaled to a mean of 1, so that it can be set against outdated hits."""
        early, weights = self.early, self.terms.weights
        line_of = np.full(len(early.answerable), -1)
        line_of[keys] = np.arange(len(keys))
        sent = sum(float(batch.sent[batch.ask <= PART].sum()) for batch in early.batches())
        mean_worth = weights.request + weights.byte * max(sent / early.answerable.sum(), 1)
        for batch in early.batches():
            key = early.keys.of_item[batch.item]
            rows = np.flatnonzero((line_of[key] >= 0) & (batch.ask != OTHER_METHOD))
            key, ask = key[rows], batch.ask[rows]
            worth = (weights.request + weights.byte * batch.sent[rows]) * (ask <= PART) / mean_worth
            version = early.versions.at(key, batch.first_row + rows)
            yield Lookups(batch.time[rows], line_of[key], version, ask <= PART, worth)


def _sample(requests: Ints) -> tuple[Ints, Floats]:
    """The places of the URLs that get curves, and how many each stands for."""
    repeated = np.flatnonzero(requests > 1) if requests.max() > 1 else np.arange(len(requests))
    by_demand = repeated[np.argsort(-requests[repeated], kind="stable")]
    step = max(1, -(-(len(by_demand) - MAX_LINES) // MAX_LINES))
    lines = np.concatenate([by_demand[:MAX_LINES], by_demand[MAX_LINES::step]])
    return lines, np.where(np.arange(len(lines)) < MAX_LINES, 1.0, step)
