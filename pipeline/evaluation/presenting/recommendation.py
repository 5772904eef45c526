"""What the ideal policies show, in plain words: one sentence, then what backs and qualifies it."""

from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import ENOUGH, Comparison
from pipeline.evaluation.presenting.asked import asked_answers
from pipeline.evaluation.presenting.phrases import (
    against,
    mean_and_peak,
    memory,
    name_of,
    points,
    with_interval,
)
from pipeline.evaluation.trial import equal_memory
from pipeline.reporting.terminal import percent

IDEAL_TERMS = (
    "For comparison only: an ideal cache stores everything, ignores any TTLs in the log and may run any "
    "policy, so these are not figures for your server."
)


def recommend(comparison: Comparison) -> list[str]:
    """For a cache that may run any policy. The first entry is the headline."""
    if not comparison.best_possible:
        return [
            "Do not cache: nothing in the late part of this trace was asked for before, so no cache can hit."
        ]
    backing = [
        _fixed_size(comparison),
        _elastic(comparison),
        _fixed_ttl(comparison),
        *_current(comparison),
        _rules(comparison),
        _bounds(comparison),
    ]
    return [*asked_answers(comparison), _headline(comparison), *backing, *_limits(comparison)]


def beside_a_server(comparison: Comparison) -> list[str]:
    """The same findings as context for a server's advice, which is the thing to act on."""
    if not comparison.best_possible:
        return ["Nothing in the late part was asked for before, so not even an ideal cache can hit."]
    advised = comparison.advised
    return [
        f"{IDEAL_TERMS} With room for {memory(advised.choice, advised.capacity)}, {advised.choice.name} "
        f"{_hits_beside_lru(comparison)}.",
        *asked_answers(comparison),
        _elastic(comparison),
        *_current(comparison),
        _bounds(comparison),
        *_limits(comparison),
    ]


def _headline(comparison: Comparison) -> str:
    choice = comparison.advised.choice
    return (
        f"For a cache of fixed size, use {choice.name} with room for {memory(choice, choice.capacity)}: "
        f"it {_hits_beside_lru(comparison)}."
    )


def _hits_beside_lru(comparison: Comparison) -> str:
    choice, lru = comparison.advised.choice, comparison.advised.lru
    beside = "" if choice is lru else f", where LRU hits {percent(lru.hit_ratio.value)}"
    return f"hits {percent(choice.hit_ratio.value)} of requests on unseen traffic{beside}"


def _fixed_size(comparison: Comparison) -> str:
    advised = comparison.advised
    rival = advised.rivals[0]
    lead = advised.capped.hit_ratio - rival.hit_ratio
    text = (
        "Under that hard limit the fitted timers (fitted-ttl-capped) hit "
        f"{with_interval(advised.capped.hit_ratio)}. That "
        f"{against(lead, f'{rival.name}, the best eviction policy here' + ',' * (not lead.is_noise))}."
    )
    if advised.choice is not advised.fixed_size[0]:
        text += (
            f" The advice is {advised.choice.name} because it is simpler than {advised.fixed_size[0].name}, "
            "and ties with it."
        )
    return text


def _elastic(comparison: Comparison) -> str:
    fitted, choice, lru = comparison.advised.fitted, comparison.advised.choice, comparison.lru_like_fitted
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


def _fixed_ttl(comparison: Comparison) -> str:
    fixed = comparison.advised.fixed_ttl
    lead = comparison.fitted_like_fixed.hit_ratio - fixed.hit_ratio
    remedy = " Of the two, use the single timer." if lead.is_noise or lead.value < 0 else ""
    return (
        f"The best single timer in hindsight, a {name_of(fixed)}, hits {percent(fixed.hit_ratio.value)} with "
        f"{mean_and_peak(fixed)}. On that mean memory, fitted-ttl {against(lead, 'it')}.{remedy}"
    )


def _current(comparison: Comparison) -> list[str]:
    current, best = comparison.current, comparison.best_like_current
    if current is None or best is None:
        return []
    return [
        f"Your current setting, {current.policy}, hits {with_interval(current.hit_ratio)} with "
        f"{mean_and_peak(current)}. With {mean_and_peak(best)}, {best.name} "
        f"{against(best.hit_ratio - current.hit_ratio, 'it')}."
    ]


def _rules(comparison: Comparison) -> str:
    rules = comparison.rules
    loss = comparison.fitted_like_rules.hit_ratio - rules.hit_ratio
    cost = "a tie with" if loss.is_noise else f"{points(loss)} {'below' if loss.value > 0 else 'above'}"
    return (
        f"In a cache that takes TTLs by key pattern, {name_of(rules)} would hit "
        f"{with_interval(rules.hit_ratio)} with {mean_and_peak(rules)}: {cost} fitted-ttl on that mean "
        "memory."
    )


def _bounds(comparison: Comparison) -> str:
    advised = comparison.advised
    clairvoyant = comparison.timer_bound.at(advised.fitted.mean.value)
    why = {
        "knee": f"This size is about the least that earns {ENOUGH:.0%} of the hits of unlimited memory. ",
        "current": "This size is the memory that your current setting uses. ",
    }.get(comparison.size_basis, "")
    best = "a cache could hit at most" if advised.pfoo else "Belady would hit"
    return (
        f"{why}Knowing the future, {best} {percent(advised.bound.hit_ratio.value)} at this size"
        f"{' (PFOO-L)' if advised.pfoo else ''}, and timers {percent(clairvoyant)} on fitted-ttl's mean "
        "memory. No cache can pass "
        f"{percent(comparison.best_possible)} in the late part, because first requests always miss."
    )


def _limits(comparison: Comparison) -> list[str]:
    question = comparison.question
    if question.max_age is None:
        return []
    return [
        f"No policy here serves a copy older than {format_duration(question.max_age, question.trace.timed)}. "
        "The bounds and your current setting, if any, are not held to that."
    ]
