"""An evaluation's tables, for the terminal and the page alike."""

from functools import partial

from pipeline.base.bootstrap import Estimate
from pipeline.base.exhibits import Table
from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import Comparison, Standings
from pipeline.evaluation.presenting.phrases import bare_memory, memory, money, name_of, with_interval
from pipeline.evaluation.question import BYTE_RIVALS, RIVALS
from pipeline.evaluation.trial import Trial, equal_memory
from pipeline.reporting.terminal import percent

_SHORT_RIVALS = 3


def standings_table(comparison: Comparison, *, with_ttls: bool, short: bool = False) -> Table:
    """Beside a server's advice the rows that name TTLs are left out, lest they be taken for it.

    `short` keeps LRU and the best of the usual eviction policies, and drops the interval of the mean.
    """
    standings = comparison.advised
    is_cut = short and comparison.question.rivals in (RIVALS, BYTE_RIVALS)
    others = standings.rivals[_SHORT_RIVALS if with_ttls else 1 :]
    dropped = [trial for trial in others if is_cut and trial is not standings.lru]
    ttls = [standings.fixed_ttl, comparison.rules] if with_ttls else []
    kept = [trial for trial in standings.fixed_size if trial not in dropped]
    bounds = [standings.bound] if short else [comparison.hazard_bound, standings.belady, standings.pfoo]
    listed = [standings.fitted, standings.item_ttl, *ttls, comparison.current, *kept, *bounds]
    trials = list(filter(None, listed))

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

    unit = "memory" if comparison.question.in_bytes else comparison.question.unit_name
    return Table(
        ("policy", "hit ratio (95% interval)", "points over LRU", f"mean {unit}", f"peak {unit}"),
        list(map(row, trials)),
        f"With {memory(standings.lru, standings.capacity)}: a limit on the mean for timers, "
        "on the peak for the rest",
        [i for i, trial in enumerate(trials) if trial is standings.choice],
    )


def _lead(trial: Trial, standings: Standings) -> str:
    if trial is standings.lru or not equal_memory(trial.memory.value, standings.capacity):
        return ""  # comparisons are fair or absent
    lead = trial.hit_ratio - standings.lru.hit_ratio
    return "tie" if lead.is_noise else f"{100 * lead.value:+.1f}"


def sizes_table(comparison: Comparison) -> Table:
    def row(size: Standings) -> list[str]:
        fitted, best = size.fitted, size.fixed_size[0]
        ratios = (percent(trial.hit_ratio.value) for trial in (size.lru, best, fitted))
        lru, of_best, of_fitted = ratios
        held = (bare_memory(fitted, amount) for amount in (fitted.mean.value, fitted.peak))
        return [memory(fitted, size.capacity), lru, of_best, best.name, of_fitted, *held]

    return Table(
        ("memory", "lru", "best fixed size", "which is", "fitted-ttl", "its mean", "its peak"),
        list(map(row, comparison.sizes)),
        "Hit ratio by size",
        [i for i, size in enumerate(comparison.sizes) if size is comparison.advised],
    )


def answer_tables(comparison: Comparison) -> list[Table]:
    """A table for each question that was asked."""
    builders = (
        (comparison.lifetime_costs, _lifetimes_table),
        (comparison.costs, _costs_table),
        (comparison.least_memory, _least_memory_table),
    )
    return [build(comparison) for asked, build in builders if asked]


def _rank(estimate: Estimate, least: Estimate | None) -> str:
    if least is None or estimate is least:
        return "least"
    return "tie" if (estimate - least).is_noise else f"{estimate.value / (least.value or 1) - 1:+.0%}"


def _least_memory_table(comparison: Comparison) -> Table:
    rows: list[list[str | None]] = []
    for least in comparison.least_memory:
        if least.trial is None or least.memory is None:
            rows.append([least.name, "not reached", None, None, None, None])
            continue
        show = partial(bare_memory, least.trial)
        needed = with_interval(least.memory, show), _rank(least.memory, comparison.least_memory[0].memory)
        held = map(show, (least.trial.mean.value, least.trial.peak))
        rows.append([name_of(least.trial), *needed, least.trial.limit, *held])
    question = comparison.question
    caption = f"Least memory for a hit ratio of {percent(question.target_hit_ratio)}, in {question.unit_name}"
    return Table(
        ("policy", "memory (95% interval)", "over least", "limits the", "mean", "peak"), rows, caption
    )


def _costs_table(comparison: Comparison) -> Table:
    rows = [
        [
            name_of(entry.trial),
            with_interval(entry.per_hour, money),
            _rank(entry.per_hour, comparison.costs[0].per_hour),
            percent(entry.trial.hit_ratio.value),
            *(bare_memory(entry.trial, amount) for amount in (entry.trial.memory.value, entry.trial.peak)),
        ]
        for entry in comparison.costs
    ]
    unit = comparison.question.unit_name
    caption = f"Each policy at its cheapest size, in {unit}. Timers pay for their mean memory"
    headers = ("policy", "cost an hour (95% interval)", "over least", "hit ratio", "paid for", "peak")
    return Table(headers, rows, caption, [0])


def _lifetimes_table(comparison: Comparison) -> Table:
    rows = [[o.name, with_interval(o.cost), percent(o.hit_ratio)] for o in comparison.lifetime_costs]
    return Table(("lifetime", "share of the uncached bill", "hit ratio"), rows, "The provider's lifetimes")


def rules_table(comparison: Comparison) -> Table:
    plan = comparison.rules.plan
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
            memory(comparison.rules, rule["occupancy"]),
        ]
        for rule in plan.table.to_dicts()
    ]
    return Table(
        ("match", "pattern", "TTL", "share of requests", "predicted hit ratio", "predicted mean memory"), rows
    )


def predictions_table(comparison: Comparison) -> Table:
    rows = [
        [
            name_of(trial),
            memory(trial, trial.capacity),
            percent(trial.run.row["predicted_hit_ratio"]),
            with_interval(trial.hit_ratio),
            bare_memory(trial, trial.run.row["predicted_occupancy"]),
            with_interval(trial.mean, partial(bare_memory, trial)),
        ]
        for trial in [*(size.fitted for size in comparison.sizes), comparison.rules]
    ]
    return Table(
        ("plan", "capacity", "predicted hit ratio", "replayed", "predicted mean memory", "replayed"), rows
    )
