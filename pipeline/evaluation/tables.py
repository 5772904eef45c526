"""An evaluation's tables, for the terminal and the page alike."""

from functools import partial

from pipeline.base.bootstrap import Estimate
from pipeline.base.exhibits import Table
from pipeline.base.units import format_duration
from pipeline.evaluation.bench import Trial
from pipeline.evaluation.comparison import Comparison, Standings, equal_memory
from pipeline.evaluation.phrases import bare_memory, memory, money, name_of, with_interval
from pipeline.reporting.terminal import percent

_SHORT_RIVALS = 3


def standings_table(found: Comparison, standings: Standings, short: bool = False) -> Table:
    """`short` keeps LRU, LFU and the best few eviction policies, and drops the interval of the mean."""
    dropped = [t for t in standings.rivals[_SHORT_RIVALS:] if t.name not in ("lru", "lfu")] if short else []
    *online, bound = (trial for trial in standings.trials if not any(trial is other for other in dropped))
    if standings is found.focus:
        online[2:2] = [found.rules, *filter(None, [found.current])]
    trials = [*online, bound]

    def row(trial: Trial) -> list[str]:
        show = partial(bare_memory, trial)
        mean = show(trial.mean.value) if short else with_interval(trial.mean, show)
        return [
            name_of(trial),
            with_interval(trial.hit_ratio),
            _lead(trial, standings),
            mean,
            show(trial.peak),
        ]

    unit = "memory" if found.question.in_bytes else "items"
    return Table(
        ("policy", "hit ratio (95% interval)", "points over LRU", f"mean {unit}", f"peak {unit}"),
        list(map(row, trials)),
        f"With {memory(bound, standings.budget)}: a limit on the mean for timers and rules, on the peak "
        "for the rest",
        [i for i, trial in enumerate(trials) if trial is standings.choice],
    )


def _lead(trial: Trial, standings: Standings) -> str:
    if trial is standings.lru or not equal_memory(trial.memory.value, standings.budget):
        return ""  # comparisons are fair or absent
    lead = trial.hit_ratio - standings.lru.hit_ratio
    return "tie" if lead.is_noise else f"{100 * lead.value:+.1f}"


def sizes_table(found: Comparison) -> Table:
    def row(size: Standings) -> list[str]:
        fitted, best = size.fitted, size.fixed_size[0]
        ratios = (percent(trial.hit_ratio.value) for trial in (size.lru, best, fitted))
        lru, of_best, of_fitted = ratios
        held = (bare_memory(fitted, amount) for amount in (fitted.mean.value, fitted.peak))
        return [memory(fitted, size.budget), lru, of_best, best.name, of_fitted, *held]

    return Table(
        ("memory", "lru", "best fixed size", "which is", "fitted-ttl", "its mean", "its peak"),
        list(map(row, found.sizes)),
        "Hit ratio by size",
        [i for i, size in enumerate(found.sizes) if size is found.focus],
    )


def answer_tables(found: Comparison) -> list[Table]:
    """A table for each question that was asked."""
    builders = ((found.offers, _offers_table), (found.bills, _bills_table), (found.needs, _needs_table))
    return [build(found) for asked, build in builders if asked]


def _rank(estimate: Estimate, least: Estimate | None) -> str:
    if least is None or estimate is least:
        return "least"
    return "tie" if (estimate - least).is_noise else f"{estimate.value / (least.value or 1) - 1:+.0%}"


def _needs_table(found: Comparison) -> Table:
    rows: list[list[str | None]] = []
    for need in found.needs:
        if need.trial is None or need.memory is None:
            rows.append([need.contender.name, "not reached", None, None, None, None])
            continue
        show = partial(bare_memory, need.trial)
        needed = with_interval(need.memory, show), _rank(need.memory, found.needs[0].memory)
        held = map(show, (need.trial.mean.value, need.trial.peak))
        rows.append([name_of(need.trial), *needed, need.contender.limit, *held])
    question = found.question
    caption = f"Least memory for a hit ratio of {percent(question.target_hit_ratio)}, in {question.unit}"
    return Table(
        ("policy", "memory (95% interval)", "over least", "limits the", "mean", "peak"), rows, caption
    )


def _bills_table(found: Comparison) -> Table:
    rows = [
        [
            name_of(entry.trial),
            with_interval(entry.per_hour, money),
            _rank(entry.per_hour, found.bills[0].per_hour),
            percent(entry.trial.hit_ratio.value),
            *(bare_memory(entry.trial, amount) for amount in (entry.trial.memory.value, entry.trial.peak)),
        ]
        for entry in found.bills_with_current
    ]
    caption = f"Each policy at its cheapest size, in {found.question.unit}. Timers pay for their mean memory"
    headers = ("policy", "cost an hour (95% interval)", "over least", "hit ratio", "paid for", "peak")
    return Table(headers, rows, caption, [0])


def _offers_table(found: Comparison) -> Table:
    rows = [
        [o.name, with_interval(o.cost), percent(o.run.row["hit_ratio"] if o.run else 0)] for o in found.offers
    ]
    return Table(("lifetime", "share of the uncached bill", "hit ratio"), rows, "The provider's lifetimes")


def rules_table(found: Comparison) -> Table:
    plan = found.rules.job.plan
    assert plan
    rows = [
        [
            rule["match"]
            if rule["match"] != "default"
            else "anything else"
            if plan.table.height > 1
            else "every key",
            rule["pattern"] or "",
            format_duration(rule["ttl"], plan.timed) if rule["ttl"] else "do not cache",
            percent(rule["share"]),
            percent(rule["hit_ratio"]),
            memory(found.rules, rule["occupancy"]),
        ]
        for rule in plan.table.to_dicts()
    ]
    return Table(
        ("match", "pattern", "TTL", "share of requests", "predicted hit ratio", "predicted mean memory"), rows
    )


def predictions_table(found: Comparison) -> Table:
    rows = [
        [
            name_of(trial),
            memory(trial, trial.budget),
            percent(trial.run.row["predicted_hit_ratio"]),
            with_interval(trial.hit_ratio),
            bare_memory(trial, trial.run.row["predicted_occupancy"]),
            with_interval(trial.mean, partial(bare_memory, trial)),
        ]
        for trial in [*(size.fitted for size in found.sizes), found.rules]
    ]
    return Table(
        ("plan", "budget", "predicted hit ratio", "replayed", "predicted mean memory", "replayed"), rows
    )
