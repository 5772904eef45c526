"""Choosing each lane's rule from the early conversations alone."""

from collections.abc import Sequence
from itertools import combinations, zip_longest

import numpy as np

from pipeline.servers.prompts.hosted.rules import NO_CACHING, Rule
from pipeline.servers.prompts.hosted.splitting import Split
from pipeline.servers.prompts.hosted.traffic import ENDINGS, Lane, Traffic
from pipeline.servers.prompts.hosted.twin import bill_of
from pipeline.servers.prompts.hosted.waits import KindsOfWait

_LEAST_SAVING = 0.01


def choose_rules(
    traffic: Traffic, split: Split, returns: KindsOfWait, most: int, today: Sequence[Rule], seed: int
) -> list[Rule]:
    """Keep-alive calls come from the fitted `returns`, and lifetimes from replaying the early calls.

    A few long conversations decide a bill, so the cheapest of many trials is often just the luckiest. A lane
    leaves its first candidate only for a gain beyond the noise, and `today` only for one worth the trouble.
    """
    candidates = [_candidates(lane, returns, most) for lane in traffic.lanes]
    trials = [
        [rule or own[0] for rule, own in zip(rules, candidates, strict=True)]
        for rules in zip_longest(*candidates)
    ]
    before, bills = bill_of(traffic, today), [bill_of(traffic, rules) for rules in trials]
    chosen = list(today)
    for lane in np.unique(traffic["lane"][split.early]):
        calls = split.early & (traffic["lane"] == lane)
        costs = np.array([bill.cost[calls].sum() for bill in bills])
        best, enough = int(costs.argmin()), before.cost[calls].sum() * (1 - _LEAST_SAVING)
        if costs[0] < enough and split.saving(bills[0], bills[best], calls, seed).is_noise:
            best = 0
        if costs[best] < enough:
            same = (each for each in reversed(range(len(trials))) if costs[each] == costs[best])
            chosen[lane] = trials[next(same)][lane]
    return chosen


def _candidates(lane: Lane, returns: KindsOfWait, most: int) -> list[Rule]:
    """The simplest come last. The first starts each thread cheaply, and pays more if that lapses."""
    tariff = lane.tariff
    lifetimes = [
        each
        for each in tariff.lifetimes
        if all(longer <= each or price > tariff.write(each) for longer, price in tariff.writes)
    ]
    counts = {
        lifetime: [
            returns[lane.is_subagent, each].best_count(tariff, lifetime, most) if returns else 0
            for each in range(len(ENDINGS))
        ]
        for lifetime in lifetimes
    }
    shortest, longest = lifetimes[0], lifetimes[-1]
    return [
        Rule(shortest, longest, {shortest: counts[shortest]}),
        *(Rule(*pair, counts) for pair in combinations(lifetimes, 2)),
        *(Rule(each, each, counts) for each in reversed(lifetimes)),
        *(Rule(each, each) for each in reversed([NO_CACHING, *lifetimes])),
    ]
