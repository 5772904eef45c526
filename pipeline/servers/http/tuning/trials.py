"""Settings replayed through the twin. A trial is a function of plain data, so it can run anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.bootstrap import WINDOWS
from pipeline.base.registry import load
from pipeline.servers.http.requests import CONDITIONAL, OTHER_STATUS, PART, Requests
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.tuning.terms import Prices
from pipeline.servers.http.twin import FATES, HIT, REVALIDATED, STALE, STATUS, Fates, Twin
from pipeline.servers.http.urls import Urls

_TWINS = {
    "nginx": "pipeline.servers.nginx.twin:NginxTwin",
    "varnish": "pipeline.servers.varnish.twin:VarnishTwin",
}


def make_twin(server: str, settings: Settings, urls: Urls) -> Twin:
    return load(_TWINS[server])(settings, urls)


@dataclass(frozen=True)
class Trial:
    """Totals for each window of the scored rows, and the most bytes that the cache held."""

    requests: Floats
    hits: Floats
    sent: Floats
    origin_bytes: Floats
    peak: float

    @property
    def hit_ratio(self) -> float:
        return float(self.hits.sum() / self.requests.sum())

    def load(self, prices: Prices) -> Floats:
        """What the origin's work comes to in each window."""
        return prices.request * (self.requests - self.hits) + prices.byte * self.origin_bytes

    def load_uncached(self, prices: Prices) -> Floats:
        return prices.request * self.requests + prices.byte * self.sent


@dataclass(frozen=True)
class Score:
    """Totals by rule. `fates` has a column for each fate, and `answered` are the hits among the `answerable`.

    `overruled` are hits for which the log shows an error or a redirect.
    """

    fates: Ints
    answerable: Floats
    answered: Floats
    outdated: Floats
    overruled: Floats
    sent: Floats
    hit_bytes: Floats
    origin_bytes: Floats
    seconds: float

    @property
    def requests(self) -> int:
        return int(self.fates.sum())

    @property
    def hits(self) -> int:
        return int(self.fates[:, HIT].sum())

    @property
    def hit_ratio(self) -> float:
        return self.hits / self.requests

    @property
    def outdated_ratio(self) -> float:
        return float(self.outdated.sum() / max(self.fates[:, : STALE + 1].sum(), 1))

    def cost(self, prices: Prices, size: int) -> float:
        origin = prices.request * (self.requests - self.hits) + prices.byte * float(self.origin_bytes.sum())
        return origin + prices.storage * size * self.seconds


@dataclass(frozen=True)
class Scorer:
    """Replays a stretch from its start, and counts from row `start` on."""

    server: str
    stretch: Stretch
    start: int
    full_length: bool = False

    def trial(self, settings: Settings) -> Trial:
        totals, peak = np.zeros((4, WINDOWS)), 0.0
        for requests, fates, _ in self._replay(settings):
            rows = requests.first_row - self.start + np.arange(len(requests.item))
            window = rows * WINDOWS // (self.stretch.stop - self.start)
            starts = np.flatnonzero(np.diff(window, prepend=-1))
            columns = np.ones(len(rows)), fates.fate == HIT, requests.sent, fates.origin_bytes
            totals[:, window[starts]] += [np.add.reduceat(column, starts, dtype=float) for column in columns]
            peak = max(peak, float(fates.held.max()))
        requested, hits, sent, origin_bytes = totals
        return Trial(requested, hits, sent, origin_bytes, peak)

    def score(self, settings: Settings) -> Score:
        rules, versions = len(settings.rules), self.stretch.versions
        counts, totals = np.zeros(rules * len(FATES), np.int64), np.zeros((7, rules))
        began = np.inf
        for requests, fates, place in self._replay(settings):
            began = min(began, float(requests.time[0]))
            hit, failed, answerable = fates.fate == HIT, requests.ask == OTHER_STATUS, requests.ask <= PART
            served, outdated = np.flatnonzero(fates.fate <= STALE), np.zeros(len(hit), bool)
            key = self.stretch.keys.of_item[requests.item[served]]
            outdated[served] = versions.at(key, fates.copy[served]) != versions.at(
                key, requests.first_row + served
            )
            fate = np.where(failed & (fates.fate > STALE), STATUS, fates.fate)
            counts += np.bincount(place * len(FATES) + fate, minlength=len(counts))
            columns = answerable, answerable & hit, outdated, failed & hit
            sizes = requests.sent, requests.sent * hit, fates.origin_bytes
            totals += [np.bincount(place, column, rules) for column in (*columns, *sizes)]
        by_rule: list = list(totals)
        return Score(counts.reshape(rules, -1), *by_rule, seconds=self.stretch.end_time - began)  # type: ignore[misc]

    def _replay(self, settings: Settings) -> Iterator[tuple[Requests, Fates, Ints]]:
        """The scored requests with their fates and the places of their rules."""
        stretch = self.stretch
        twin = make_twin(self.server, settings, stretch.urls)
        # The twin's origin answers 304 for any unchanged file. Count on that only where the log shows it.
        validated = (
            np.bincount(twin.places, stretch.conditionals[stretch.keys.of_item], len(settings.rules)) > 0
        )
        for requests in stretch.batches(self.full_length):
            fates, skip = twin.serve(requests), max(self.start - requests.first_row, 0)
            if skip >= len(requests.item):
                continue
            requests, fates = (
                requests.rows(skip, len(requests.item)),
                Fates._make(part[skip:] for part in fates),
            )
            place = twin.places[requests.item]
            if settings.revalidate:
                fetched = (fates.fate == REVALIDATED) & ~validated[place] & (requests.ask != CONDITIONAL)
                fates.origin_bytes[fetched] = requests.size[fetched]
            yield requests, fates, place
