"""Classes and their TTLs: the most worth that keeps outdated hits under a limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.knapsack import pack, price_range, taken
from pipeline.rules.classes import UrlClass, places_of
from pipeline.rules.freshness.candidates import Candidates, describe, find_candidates
from pipeline.rules.freshness.curves import Curves
from pipeline.rules.freshness.selection import select_classes
from pipeline.rules.kinds import DAY, KINDS, MINUTE

HOUR = 60 * MINUTE
ROUND_TTLS = (
    *(1, 2, 5, 10, 30),
    *(MINUTE * minutes for minutes in (1, 2, 5, 10, 30)),
    *(HOUR * hours for hours in (1, 2, 6, 12)),
    *(DAY * days for days in (1, 2, 7, 30, 365)),
)
MARGIN = 0.6  # the part of the limit to aim at, so that it holds on other traffic
CLASS_LIMIT = 10  # times the limit: the quiet classes' hits must not hide one that is often wrong
LEAST_GAIN, LEAST_GAIN_SHARE = (
    10,
    0.002,
)  # what a rule must earn: in hits, and as a share of all that can be had
PERSONAL_PENALTY = 20  # hits forgone to avoid one on a personal URL
SURELY_PERSONAL = 12  # replies
QUIET_PERIODS = 3
_LONGER = 1e-7  # what each step of TTL is worth by itself, so that a tie goes to the longer


@dataclass(frozen=True)
class History:
    """The URLs that were asked for more than once: a line each, with its whole `replies` and `changes`."""

    subjects: pl.Series
    curves: Curves
    replies: Ints
    changes: Ints
    personal: np.ndarray
    span: float

    @cached_property
    def described(self) -> pl.DataFrame:
        return describe(self.subjects)

    @cached_property
    def kinds(self) -> Ints:
        return self.described["kind"].cast(pl.Enum(list(KINDS))).to_physical().to_numpy().astype(np.int64)

    @cached_property
    def candidates(self) -> Candidates:
        tables = self.curves.worth, self.curves.outdated, self.curves.hits * self.personal[:, None]
        shares = (table.max(axis=1) / max(table.max(axis=1).sum(), 1) for table in tables)
        return find_candidates(self.described, np.sum(list(shares), axis=0))


def choose_ttls(
    history: History, kinds: Sequence[str], caps: Mapping[str, int], limit: float, most: int
) -> dict[UrlClass, int]:
    """At most `most` classes in matching order, for a site with these `kinds`. The last takes the rest."""
    chooser = _Chooser(history, caps, limit)
    worth = np.bincount(history.kinds, history.curves.worth.max(axis=1), len(KINDS))
    busiest = [kind for _, kind in sorted(zip(-worth, KINDS, strict=True)) if kind in kinds and caps[kind]]
    whole = [UrlClass(kind) for kind in busiest[: max(most - 1, 1)]]
    # The price of an outdated hit depends on the classes, and they on it. Start from a class for each URL.
    price, tried = chooser.price_by_url(), []
    for _ in range(2):
        narrow = chooser.select(price, most - 1 - len(whole))
        tried.append(chooser.pruned([urls for urls in narrow if UrlClass(urls.kind) in whole], whole))
        price = tried[-1].price
    ttls = chooser.without_repeats(
        max(tried, key=lambda choice: choice.value - chooser.least_gain * len(choice.ttls)).ttls
    )
    in_order = sorted(ttls, key=lambda urls: list(KINDS).index(urls.kind))
    return {urls: ttls[urls] for urls in in_order} | {UrlClass(): 0}


@dataclass(frozen=True)
class _Choice:
    ttls: dict[UrlClass, int]
    value: float
    price: float


class _Chooser:
    def __init__(self, history: History, caps: Mapping[str, int], limit: float) -> None:
        self.history, self.caps, self.limit = history, caps, limit
        curves = history.curves
        # Past its cap a URL's curves stay flat, which spares the selection from knowing of caps.
        last = np.searchsorted(curves.ttls, [caps[kind] for kind in KINDS], "right") - 1
        columns = np.minimum(np.arange(len(curves.ttls)), last[history.kinds][:, None])
        hits, worth, outdated = (
            np.take_along_axis(table, columns, axis=1)
            for table in (curves.hits, curves.worth, curves.outdated)
        )
        self.least_gain = max(LEAST_GAIN, LEAST_GAIN_SHARE * hits[:, -1].sum())
        # A URL that is personal on its own evidence is worth a rule, however few hits are at stake.
        at_least = np.where(history.replies >= SURELY_PERSONAL, 2 * self.least_gain, 0.1)[:, None]
        penalty = (PERSONAL_PENALTY * hits + at_least) * (curves.ttls > 0)
        self.curves = Curves(
            curves.ttls, hits, np.where(history.personal[:, None], -penalty, worth), outdated
        )
        self._members: dict[UrlClass, np.ndarray] = {}

    def price_by_url(self) -> float:
        costs, budget = self._costs(self.curves.hits, self.curves.outdated)
        return price_range(self.curves.worth, costs, budget)[1]

    def select(self, price: float, most: int) -> list[UrlClass]:
        curves, candidates = self.curves, self.history.candidates
        # A free budget still leaves each class its own limit, and so a reason to split.
        price = min(max(price, 1.0 * (self.limit * CLASS_LIMIT < 1)), 1e4)
        values = curves.worth - price * (curves.outdated - self._aim * curves.hits)
        places = select_classes(candidates, values, self.history.kinds, most, self.least_gain)
        return [candidates.classes[place] for place in places]

    def pruned(self, narrow: list[UrlClass], whole: list[UrlClass]) -> _Choice:
        """Without the narrow classes that turn out to earn too little."""
        best = self._solve([*narrow, *whole])
        for dropped in narrow:
            without = self._solve([urls for urls in best.ttls if urls != dropped])
            if without.value > best.value - self.least_gain:
                best = without
        return best

    def without_repeats(self, ttls: dict[UrlClass, int]) -> dict[UrlClass, int]:
        """Without the narrow classes whose URLs would get the same TTL from a later one."""

        def by_url(chosen: dict[UrlClass, int]) -> Ints:
            return np.array([*chosen.values(), 0])[self._places(list(chosen))]

        for dropped in [urls for urls in ttls if urls != UrlClass(urls.kind)]:
            fewer = {urls: ttl for urls, ttl in ttls.items() if urls != dropped}
            if np.array_equal(by_url(fewer), by_url(ttls)):
                ttls = fewer
        return ttls

    @property
    def _aim(self) -> float:
        return MARGIN * self.limit if self.limit < 1 else 1.0

    def _costs(self, hits: Floats, outdated: Floats) -> tuple[Floats, float]:
        """The limit on a share as a knapsack's costs and capacity. Every hit adds to what may be spent."""
        costs = outdated - self._aim * hits
        least = costs.min(axis=1, keepdims=True)
        return costs - least, max(-float(least.sum()), 1e-9)

    def _places(self, classes: list[UrlClass]) -> Ints:
        places = np.full(len(self.history.kinds), len(classes))
        for place, urls in reversed(list(enumerate(classes))):
            if urls not in self._members:
                self._members[urls] = places_of([urls, UrlClass()], self.history.subjects) == 0
            places[self._members[urls]] = place
        return places

    def _solve(self, classes: list[UrlClass]) -> _Choice:
        places = self._places(classes)
        curves, ttls = self.curves.summed(places, len(classes) + 1), self.curves.ttls
        hits, worth, outdated = curves.hits[:-1], curves.worth[:-1], curves.outdated[:-1]
        caps = np.array([self.caps[urls.kind] for urls in classes])[:, None]
        customary = np.array([KINDS[urls.kind].cap for urls in classes])[:, None]
        # No log proves that a class never changes. One that shows no change is trusted up to the usual cap,
        # and for as long as it was watched several times over.
        changes = np.bincount(places, self.history.changes, len(classes) + 1)[:-1, None]
        trusted = (changes == 0) & (ttls <= np.maximum(customary, self.history.span / QUIET_PERIODS))
        # A rate that rests on few changes is raised by its standard error.
        outdated = np.where(trusted, 0, np.minimum(outdated * (1 + np.maximum(changes, 1) ** -0.5), hits))
        allowed = (ttls <= caps) & (outdated <= CLASS_LIMIT * self.limit * hits)
        allowed &= (ttls <= customary) | (hits[:, -1:] > 0)
        values = np.where(allowed, worth + _LONGER * np.arange(len(ttls)), -np.inf)
        packing = pack(values, *self._costs(hits * allowed, outdated * allowed))
        chosen = dict(zip(classes, map(int, ttls[packing.options]), strict=True))
        return _Choice(chosen, float(taken(values, packing.options).sum()), packing.price)
