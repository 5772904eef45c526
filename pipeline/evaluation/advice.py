"""The recommendation in plain words: one sentence, then what backs and qualifies it."""

from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import Comparison, equal_memory
from pipeline.evaluation.phrases import (
    against,
    mean_and_peak,
    memory,
    money,
    name_of,
    points,
    with_interval,
)
from pipeline.evaluation.sizing import ENOUGH
from pipeline.reporting.terminal import percent


def advise(found: Comparison) -> list[str]:
    """The first entry is the headline."""
    if not found.best_possible:
        return [
            "Do not cache: nothing in the late part of this trace was asked for before, so no cache can hit."
        ]
    answers = [*_lifetime_prices(found), *_cost(found), *_target(found)]
    backing = [
        _fixed_size(found),
        _elastic(found),
        _fixed_ttl(found),
        *_current(found),
        _rules(found),
        _room(found),
    ]
    return [*answers, _headline(found), *backing, *_limits(found)]


def _headline(found: Comparison) -> str:
    focus = found.focus
    choice = focus.choice
    beside = "" if choice is focus.lru else f", where LRU hits {percent(focus.lru.hit_ratio.value)}"
    return (
        f"For a cache of fixed size, use {choice.name} with room for {memory(choice, focus.budget)}: "
        f"it hits {percent(choice.hit_ratio.value)} of requests on unseen traffic{beside}."
    )


def _fixed_size(found: Comparison) -> str:
    focus = found.focus
    rival = focus.rivals[0]
    lead = focus.capped.hit_ratio - rival.hit_ratio
    text = (
        "Under that hard limit the fitted timers (fitted-ttl-capped) hit "
        f"{with_interval(focus.capped.hit_ratio)}. That "
        f"{against(lead, f'{rival.name}, the best eviction policy here' + ',' * (not lead.is_noise))}."
    )
    if focus.choice is not focus.fixed_size[0]:
        text += (
            f" The advice is {focus.choice.name} because it is simpler than {focus.fixed_size[0].name}, "
            "and ties with it."
        )
    return text


def _elastic(found: Comparison) -> str:
    fitted, choice, lru = found.focus.fitted, found.focus.choice, found.lru_like_fitted.trial
    text = (
        f"If memory can grow and shrink, fitted-ttl hits {with_interval(fitted.hit_ratio)} with "
        f"{mean_and_peak(fitted)}."
    )
    if lru:
        text += f" For the same hit ratio LRU needs {mean_and_peak(lru)}."
    lead = fitted.hit_ratio - choice.hit_ratio
    if lead.value < 0 and not lead.is_noise and equal_memory(fitted.mean.value, choice.mean.value):
        text += f" Even so, fitted-ttl {against(lead, choice.name)}, so keep the size fixed."
    return text


def _fixed_ttl(found: Comparison) -> str:
    fixed = found.focus.fixed_ttl
    lead = found.fitted_like_fixed.hit_ratio - fixed.hit_ratio
    remedy = " Of the two, use the single timer." if lead.is_noise or lead.value < 0 else ""
    return (
        f"The best single timer in hindsight, a {name_of(fixed)}, hits {percent(fixed.hit_ratio.value)} with "
        f"{mean_and_peak(fixed)}. On that mean memory, fitted-ttl {against(lead, 'it')}.{remedy}"
    )


def _current(found: Comparison) -> list[str]:
    current = found.current
    if current is None:
        return []
    alike = found.contenders.fixed_size if current.contender.limit == "peak" else [found.contenders.fitted]
    trials = found.bench.measure((contender, current.budget or 1) for contender in alike)
    best = max(trials, key=lambda trial: trial.hit_ratio.value)
    return [
        f"Your current setting, {current.job.label}, hits {with_interval(current.hit_ratio)} with "
        f"{mean_and_peak(current)}. With {mean_and_peak(best)}, {best.name} "
        f"{against(best.hit_ratio - current.hit_ratio, 'it')}."
    ]


def _rules(found: Comparison) -> str:
    rules = found.rules
    loss = found.fitted_like_rules.hit_ratio - rules.hit_ratio
    cost = "a tie with" if loss.is_noise else f"{points(loss)} {'below' if loss.value > 0 else 'above'}"
    return (
        f"With no change to code, {name_of(rules)} would hit {with_interval(rules.hit_ratio)} with "
        f"{mean_and_peak(rules)}: {cost} fitted-ttl on that mean memory."
    )


def _room(found: Comparison) -> str:
    focus = found.focus
    clairvoyant = found.contenders.timer_curves.bound_at(focus.fitted.mean.value)
    why = {
        "knee": f"This size is about the least that earns {ENOUGH:.0%} of the hits of unlimited memory. ",
        "current": "This size is the memory that your current setting uses. ",
    }.get(found.basis, "")
    return (
        f"{why}Knowing the future, Belady would hit {percent(focus.belady.hit_ratio.value)} at "
        f"this size, and timers {percent(clairvoyant)} on fitted-ttl's mean memory. No cache can pass "
        f"{percent(found.best_possible)}, because first requests always miss."
    )


def _limits(found: Comparison) -> list[str]:
    question = found.question
    if question.max_age is None:
        return []
    return [
        f"No policy here serves a copy older than {format_duration(question.max_age, question.trace.timed)}. "
        "The bounds and your current setting, if any, are not held to that."
    ]


def _target(found: Comparison) -> list[str]:
    target = found.question.target_hit_ratio
    if target is None:
        return []
    reached = [need.trial for need in found.needs if need.trial]
    if not reached:
        most = max(t.hit_ratio.value for c in found.contenders.online for t in found.bench.trials(c))
        return [
            f"No policy reaches a hit ratio of {percent(target)}: with all the memory it can use, the "
            f"best hits {percent(most)}."
        ]
    ways = []
    if fixed := next((trial for trial in reached if trial.contender.limit == "peak"), None):
        lru = next((trial for trial in reached if trial.contender is found.contenders.lru), None)
        beside = f" (LRU needs {memory(lru, lru.budget)})" if lru and lru is not fixed else ""
        ways.append(f"{fixed.name} with a fixed size of {memory(fixed, fixed.budget)}{beside}")
    if elastic := next((trial for trial in reached if trial.contender.limit == "mean"), None):
        ways.append(f"{name_of(elastic)} with {mean_and_peak(elastic)}")
    return [f"The least memory for a hit ratio of {percent(target)} is {', or '.join(ways)}."]


def _cost(found: Comparison) -> list[str]:
    prices = found.question.prices
    if prices is None:
        return []
    best = found.bills[0]
    trial = best.trial
    uncached = trial.run.row["requests"] * 3600 / (trial.window_seconds.sum() or 1) * prices.miss
    if uncached <= best.per_hour.value:
        return [
            f"At these prices, do not cache: missing every time costs {money(uncached)} an hour, and the "
            f"cheapest cache {money(best.per_hour.value)}."
        ]
    if found.current:
        other, baseline = "your current setting", found.bills_with_current[-1]
    else:
        other, baseline = (
            "LRU at its cheapest size",
            next(b for b in found.bills if b.trial.contender is found.contenders.lru),
        )
    saving = baseline.per_hour - best.per_hour
    if saving.is_noise:
        outcome = f"a tie with {other}"
    else:
        share = abs(saving.value) / baseline.per_hour.value
        size = with_interval(saving * (1 if saving.value > 0 else -1), money)
        outcome = f"{size} an hour, or {share:.0%}, {'less' if saving.value > 0 else 'more'} than {other}"
    held = (
        mean_and_peak(trial) if trial.contender.limit == "mean" else f"room for {memory(trial, trial.budget)}"
    )
    return [
        f"The cheapest cache is {name_of(trial)} with {held}: it costs {money(best.per_hour.value)} an "
        f"hour, which is {outcome}."
    ]


def _lifetime_prices(found: Comparison) -> list[str]:
    if not found.offers:
        return []
    fitted, *simple = found.offers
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
