"""The answers to what the user asked of the ideal policies: a price, a target, a provider's lifetimes."""

from pipeline.evaluation.comparison import Comparison
from pipeline.evaluation.presenting.phrases import (
    against,
    mean_and_peak,
    memory,
    money,
    name_of,
    with_interval,
)
from pipeline.reporting.terminal import percent


def asked_answers(comparison: Comparison) -> list[str]:
    return [*_lifetime_prices(comparison), *_cost(comparison), *_target(comparison)]


def _target(comparison: Comparison) -> list[str]:
    target = comparison.question.target_hit_ratio
    if target is None:
        return []
    reached = [least.trial for least in comparison.least_memory if least.trial]
    if not reached:
        most = max(least.best_hit_ratio for least in comparison.least_memory)
        return [
            f"No policy reaches a hit ratio of {percent(target)}: with all the memory it can use, the "
            f"best hits {percent(most)}."
        ]
    ways = []
    if fixed := next((trial for trial in reached if trial.limit == "peak"), None):
        lru = next((trial for trial in reached if trial.name == "lru"), None)
        beside = f" (LRU needs {memory(lru, lru.capacity)})" if lru and lru is not fixed else ""
        ways.append(f"{fixed.name} with a fixed size of {memory(fixed, fixed.capacity)}{beside}")
    if elastic := next((trial for trial in reached if trial.limit == "mean"), None):
        ways.append(f"{name_of(elastic)} with {mean_and_peak(elastic)}")
    return [f"The least memory for a hit ratio of {percent(target)} is {', or '.join(ways)}."]


def _cost(comparison: Comparison) -> list[str]:
    prices = comparison.question.prices
    if prices is None:
        return []
    best = comparison.costs[0]
    trial = best.trial
    uncached = trial.run.row["requests"] * 3600 / (trial.window_seconds.sum() or 1) * prices.miss
    if uncached <= best.per_hour.value:
        return [
            f"At these prices, do not cache: missing every time costs {money(uncached)} an hour, and the "
            f"cheapest cache {money(best.per_hour.value)}."
        ]
    if comparison.current:
        other, baseline = "your current setting", comparison.costs[-1]
    else:
        other, baseline = (
            "LRU at its cheapest size",
            next(b for b in comparison.costs if b.trial.name == "lru"),
        )
    saving = baseline.per_hour - best.per_hour
    if saving.is_noise:
        outcome = f"a tie with {other}"
    else:
        share = abs(saving.value) / baseline.per_hour.value
        size = with_interval(saving * (1 if saving.value > 0 else -1), money)
        outcome = f"{size} an hour, or {share:.0%}, {'less' if saving.value > 0 else 'more'} than {other}"
    held = mean_and_peak(trial) if trial.limit == "mean" else f"room for {memory(trial, trial.capacity)}"
    return [
        f"The cheapest cache is {name_of(trial)} with {held}: it costs {money(best.per_hour.value)} an "
        f"hour, which is {outcome}."
    ]


def _lifetime_prices(comparison: Comparison) -> list[str]:
    if not comparison.lifetime_costs:
        return []
    fitted, *simple = comparison.lifetime_costs
    best = min(simple, key=lambda offer: offer.cost.value)
    saving = best.cost - fitted.cost
    if saving.value > 0 and not saving.is_noise:
        return [
            "Choose each request's lifetime with the fitted plan: that costs "
            f"{with_interval(fitted.cost)} of the uncached bill, against {percent(best.cost.value)} for "
            f"the best single setting, {best.name}."
        ]
    return [
        f"The cheapest setting is {best.name}, at {with_interval(best.cost)} of the uncached bill; a fitted "
        f"choice per request {against(saving, 'it')}."
    ]
