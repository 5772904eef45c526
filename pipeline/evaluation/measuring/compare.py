"""From a question to a finished comparison, in as few reads of the trace as its steps allow.

The first read replays every policy over the whole range of sizes, which settles the advised size. The second
replays them at that size, and the rest match one policy's memory or hit ratio to another's.
"""

from dataclasses import replace
from itertools import product

from pipeline.base.errors import InputError
from pipeline.evaluation.comparison import (
    Comparison,
    HourlyCost,
    LeastMemory,
    SizeBasis,
    Standings,
    TimerBound,
)
from pipeline.evaluation.measuring import sizing
from pipeline.evaluation.measuring.contenders import Contenders
from pipeline.evaluation.measuring.lifetime_prices import price_lifetimes
from pipeline.evaluation.measuring.replays import Contender, Replays
from pipeline.evaluation.question import Question
from pipeline.evaluation.trial import Trial, equal_memory
from pipeline.plans.plan import Plan
from pipeline.rules.embedding import with_rules

CURVE_SIZES = ("0.1%", "0.3%", "1%", "3%", "10%", "30%", "100%")
USUAL_SIZES = ("1%", "3%", "10%")
_LRU_STEPS_A_READ = 3  # LRU is cheap enough to replay at every size that these steps might try


def compare(question: Question) -> Comparison:
    replays = Replays(question)
    contenders = Contenders(replays)
    everyone = [*contenders.online, *contenders.bounds]
    grid = sorted({*map(question.capacity_of, CURVE_SIZES), *question.capacities})
    if not replays.measure(product(everyone, grid))[0].run.row["requests"]:
        raise InputError(
            f"The late part of {question.trace.name} has only sets and deletes. Give a log with reads."
        )

    target, prices = question.target_hit_ratio, question.prices
    least = sizing.least_memory(replays, contenders.online, target) if target else []
    costs = sizing.cheapest(replays, contenders.online, prices) if prices else []
    current = _current(replays)
    basis, capacity = _advised_size(replays, contenders, grid, least, costs, current)

    listed = question.capacities or sorted({*map(question.capacity_of, USUAL_SIZES), capacity})
    at_advised = product([contenders.rules, contenders.hazard_bound], [capacity])
    rules, hazard_bound, *_ = replays.measure([*at_advised, *product(contenders.entrants, listed)])
    replays.expect([(contenders.fitted, _memory_used(rules))])
    replays.expect((contenders.fixed_ttl, _memory_used(replays.one(contenders.fitted, c))) for c in listed)
    fitted = replays.one(contenders.fitted, capacity)
    (lru_like_fitted,) = sizing.least_memory(
        replays, [contenders.lru], fitted.hit_ratio.value, _LRU_STEPS_A_READ
    )

    sizes = {size: _standings(replays, contenders, size) for size in listed}
    if contenders.item_ttl:
        for size in question.capacities or [capacity]:  # each takes a search, so not at the usual sizes too
            item_ttl = replays.one(contenders.item_ttl, _memory_used(sizes[size].fitted))
            sizes[size] = replace(sizes[size], item_ttl=item_ttl)
    fixed_ttl = sizes[capacity].fixed_ttl
    alike = equal_memory(fitted.mean.value, fixed_ttl.mean.value)
    return Comparison(
        question=question,
        sizes=list(sizes.values()),
        advised=sizes[capacity],
        size_basis=basis,
        curves={c.name: [t for t in replays.trials(c) if t.capacity in (*grid, capacity)] for c in everyone},
        timer_bound=TimerBound(
            contenders.timer_curves.bound_occupancy, contenders.timer_curves.bound_hit_ratio
        ),
        hazard_bound=hazard_bound,
        fit=contenders.fit,
        plan=with_rules(contenders.plan(capacity), _with_replayed_figures(rules)),
        rules=rules,
        fitted_like_rules=replays.one(contenders.fitted, _memory_used(rules)),
        fitted_like_fixed=fitted if alike else replays.one(contenders.fitted, _memory_used(fixed_ttl)),
        lru_like_fitted=lru_like_fitted.trial,
        current=current,
        best_like_current=current and _best_like(replays, contenders, current),
        least_memory=least,
        costs=[*costs, sizing.hourly_cost(current, prices)] if current and prices else costs,
        lifetime_costs=price_lifetimes(replays, contenders) if question.write_prices else [],
        runs=list(replays.used.values()),
    )


def _memory_used(trial: Trial) -> float:
    return trial.mean.value or trial.capacity


def _with_replayed_figures(rules: Trial) -> Plan:
    """So that an export of the rules quotes the figures that the evaluation did."""
    assert rules.plan
    replayed = {"hit_ratio": rules.hit_ratio.value, "occupancy": rules.mean.value}
    return replace(rules.plan, settings=rules.plan.settings | {"replayed": replayed})


def _current(replays: Replays) -> Trial | None:
    job = replays.question.current
    if job is None:
        return None
    capacity = job.capacity or replays.run([job])[0].row["mean_occupancy"]
    return replays.one(Contender("current", "peak" if job.capacity else "mean", lambda _: job), capacity)


def _best_like(replays: Replays, contenders: Contenders, current: Trial) -> Trial:
    alike = contenders.fixed_size if current.limit == "peak" else [contenders.fitted]
    trials = replays.measure(product(alike, [current.capacity or 1]))
    return max(trials, key=lambda trial: trial.hit_ratio.value)


def _advised_size(
    replays: Replays,
    contenders: Contenders,
    grid: list[float],
    least: list[LeastMemory],
    costs: list[HourlyCost],
    current: Trial | None,
) -> tuple[SizeBasis, float]:
    """It is that of a cache of fixed size, which every kind of server can be given."""
    given = replays.question.capacities
    if not given:
        if costs:
            return "cheapest", next(cost.trial.capacity for cost in costs if cost.trial.limit == "peak")
        if reached := [entry.trial for entry in least if entry.trial and entry.trial.limit == "peak"]:
            return "target", reached[0].capacity
        if current:
            return "current", float(max(1, round(current.capacity)))
    knee = sizing.knee(replays, contenders.fixed_size, grid)
    return ("given", next((size for size in given if size >= knee), given[-1])) if given else ("knee", knee)


def _standings(replays: Replays, contenders: Contenders, capacity: float) -> Standings:
    named = [contenders.fitted, contenders.capped, contenders.belady, *contenders.rivals]
    fitted, capped, belady, *rivals = replays.measure(product(named, [capacity]))
    pfoo = replays.one(contenders.pfoo, capacity) if contenders.pfoo else None
    fixed_ttl = replays.one(contenders.fixed_ttl, _memory_used(fitted))
    ranked = sorted(rivals, key=lambda trial: -trial.hit_ratio.value)
    return Standings(capacity, fitted, fixed_ttl, capped, rivals[0], ranked, belady, pfoo)
