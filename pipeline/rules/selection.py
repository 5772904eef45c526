"""Choosing the few patterns that are worth a rule of their own.

Rules are added greedily, at the price of memory that fills the budget. A rule is judged by the half of the
log in which it gains least, so a passing burst earns none.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.knapsack import options_at, price_range, taken
from pipeline.rules.candidates import Candidates
from pipeline.rules.curves import Curves
from pipeline.rules.patterns import DEFAULT, EXTENSION, Pattern

LEAST_GAIN = 0.0005  # in hit ratio


@dataclass(frozen=True)
class _RuleSet:
    """`chosen` are candidates, in matching order. `groups` is each key's rule; the default comes last."""

    chosen: list[int]
    groups: Ints
    options: Ints
    price: float
    hits: float


def select_patterns(candidates: Candidates, curves: Curves, capacity: float, max_rules: int) -> list[Pattern]:
    """At most `max_rules` patterns in matching order: longer prefixes first, and the default last."""
    searches = [_Search(candidates, curves, capacity, extensions_first) for extensions_first in (False, True)]
    best = max((search.run(max_rules) for search in searches), key=lambda rules: rules.hits)
    return [*(candidates.patterns[chosen] for chosen in best.chosen), Pattern(DEFAULT)]


class _Search:
    def __init__(
        self, candidates: Candidates, curves: Curves, capacity: float, extensions_first: bool
    ) -> None:
        self.members, self.curves, self.capacity = candidates.members, curves, capacity
        self.least_gain = LEAST_GAIN * curves.requests.sum()
        keys = [((p.match == EXTENSION) != extensions_first, -len(p.text), p) for p in candidates.patterns]
        self.rank = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))

    def run(self, max_rules: int) -> _RuleSet:
        rules = self._priced([])
        for _ in range(2 * max_rules):
            if len(rules.chosen) + 1 >= max_rules or not len(self.rank):
                break
            gains = self._gains(rules)
            if gains.max() <= self.least_gain:
                break
            rules = self._without_idle(self._priced([*rules.chosen, int(gains.argmax())]))
        return rules

    def _priced(self, chosen: list[int]) -> _RuleSet:
        chosen = sorted(chosen, key=self.rank.__getitem__)
        groups = np.full(self.members.shape[1], len(chosen))
        for place in reversed(range(len(chosen))):
            groups[self.members[[chosen[place]]].indices] = place
        grouped = self.curves.grouped(groups, len(chosen) + 1)
        hits, occupancy = grouped.hits.mean(axis=1), grouped.occupancy.mean(axis=1)
        _, price = price_range(hits, occupancy, self.capacity)
        options = options_at(hits, occupancy, price)
        spare = self.capacity - taken(occupancy, options).sum()
        return _RuleSet(chosen, groups, options, price, taken(hits, options).sum() + price * spare)

    def _gains(self, rules: _RuleSet) -> Floats:
        """What each candidate would add at the present price, with the best TTL for the keys it takes."""
        profit = self.curves.hits - rules.price * self.curves.occupancy
        keys = np.arange(len(profit))
        profit -= profit[keys, :, rules.options[rules.groups]][:, :, None]
        holder_rank = np.append(self.rank[rules.chosen], len(self.rank))[rules.groups]
        taken_over = self.members.copy()
        taken_over.data *= np.repeat(self.rank, np.diff(taken_over.indptr)) < holder_rank[taken_over.indices]
        gains = (taken_over @ profit.reshape(len(keys), -1)).reshape(-1, *profit.shape[1:])
        return gains.min(axis=1).max(axis=1)

    def _without_idle(self, rules: _RuleSet) -> _RuleSet:
        """Drop any rule that later ones have made pointless."""
        for candidate in rules.chosen:
            fewer = self._priced([other for other in rules.chosen if other != candidate])
            if fewer.hits > rules.hits - self.least_gain / 2:
                rules = fewer
        return rules
