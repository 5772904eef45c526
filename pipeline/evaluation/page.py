"""An evaluation as one page: the recommendation first, then the evidence, then the method."""

from typing import Any

from pipeline.base.bootstrap import BLOCK_WINDOWS, RESAMPLES, WINDOWS
from pipeline.base.exhibits import Section, Table
from pipeline.base.units import format_amount, format_duration
from pipeline.demand.fits import Fit
from pipeline.evaluation import tables
from pipeline.evaluation.bench import Contender
from pipeline.evaluation.comparison import Comparison
from pipeline.reporting.demand_charts import hazard_charts
from pipeline.reporting.page import Page
from pipeline.reporting.plan_charts import plan_charts
from pipeline.reporting.run_charts import memory_chart, prediction_charts, time_charts
from pipeline.reporting.workload import workload_facts
from pipeline.traces.description import describe

_BUSIEST_KEYS = 5


def evaluation_page(found: Comparison, fit: Fit, advice: list[str], cautions: list[str]) -> Page:
    answers = tables.answer_tables(found)
    return Page(
        f"Cache advice for {found.question.trace.name}",
        advice[0],
        advice[1:],
        cautions,
        [
            *([Section("Your questions", answers)] if answers else []),
            _memory(found),
            _rules(found),
            _over_time(found),
            _workload(found, fit),
            _predictions(found),
            _method(found),
        ],
    )


def _rows(found: Comparison, contenders: list[Contender]) -> dict[str, list[dict[str, Any]]]:
    """Each contender at the sizes of the curve; the probes of searches would crowd the chart."""
    budgets = sorted({*found.grid, found.focus.budget})
    return {
        c.name: [trial.row() for trial in found.bench.measure((c, b) for b in budgets)] for c in contenders
    }


def _memory(found: Comparison) -> Section:
    contenders, focus, unit = found.contenders, found.focus, found.question.unit
    best_rival = focus.rivals[0].contender
    by_mean = _rows(found, [contenders.fitted, contenders.fixed_ttl, contenders.lru, best_rival])
    means = sorted(row["mean_occupancy"] for row in by_mean["fitted-ttl"])
    by_mean["clairvoyant timers"] = [
        {"mean_occupancy": mean, "hit_ratio": contenders.timer_curves.bound_at(mean), "is_bound": True}
        for mean in means
    ]
    charts = [
        memory_chart(
            _rows(found, [*contenders.fixed_size, contenders.belady]),
            "peak",
            unit,
            "For a cache of fixed size. Higher and further left is better. Point at a mark for its figures.",
        ),
        memory_chart(
            by_mean,
            "mean",
            unit,
            "For memory that grows and shrinks. Timers' peaks lie above their means: see the table.",
        ),
    ]
    return Section(
        "Memory and hit ratio", [charts, tables.standings_table(found, focus), tables.sizes_table(found)]
    )


def _rules(found: Comparison) -> Section:
    server = found.question.server
    return Section(
        "Rules to deploy",
        [
            "The first rule that matches a key gives its TTL. The rules were learnt from the early part, "
            f"and replayed on the late part with {server}'s own timer semantics. The export command writes "
            "them as config.",
            tables.rules_table(found),
        ],
    )


def _over_time(found: Comparison) -> Section:
    focus, question = found.focus, found.question
    runs = {trial.name: trial.run for trial in (focus.fitted, focus.capped, focus.lru, found.rules)}
    return Section(
        "Over time",
        [
            f"The late part of the trace, with a budget of {format_amount(focus.budget, question.unit)}.",
            time_charts(runs, question.unit, question.trace.timed),
        ],
    )


def _workload(found: Comparison, fit: Fit) -> Section:
    workload = describe(found.question.trace)
    busiest = workload.most_requested.head(_BUSIEST_KEYS)
    return Section(
        "Workload and fit",
        [
            Table(
                ("whole trace", ""), [(name, str(fact)) for name, fact in workload_facts(workload).items()]
            ),
            Table(("most requested key", "requests"), busiest.rows()),
            "The hazard is how likely the next request is, at each age since the last. A timer pays "
            "while the hazard is high, so a hazard that falls steeply is what lets timers save memory.",
            *fit.summary["notes"],
            [*hazard_charts(fit), *plan_charts(found.contenders.plan(found.focus.budget))],
        ],
    )


def _predictions(found: Comparison) -> Section:
    return Section(
        "Predicted beside replayed",
        [
            "Predictions come from the early part alone. Every other figure on this page is a replay of "
            "the late part.",
            prediction_charts(_rows(found, [found.contenders.fitted]), found.question.unit),
            tables.predictions_table(found),
        ],
    )


def _method(found: Comparison) -> Section:
    question, scored = found.question, found.focus.lru.run.row
    span = format_duration(scored["end_time"] - scored["start_time"], question.trace.timed)
    return Section(
        "How it was measured",
        [
            f"The first {question.split:,} requests trained the timers and warmed every cache. Only the last "
            f"{scored['requests']:,}, which span {span}, were scored. No policy saw a request before "
            "it arrived, except those labelled as bounds. The size, the fixed TTL and the best "
            "eviction policy were picked in hindsight from these replays.",
            "An eviction policy is limited by its peak memory, and a timer policy by its mean, so both "
            "are given for each. The mean is integrated exactly over time. Memory counts cached "
            "items or their bytes, and no policy's own bookkeeping.",
            f"Intervals are 95% intervals from a block bootstrap: {RESAMPLES:,} resamples of up to "
            f"{WINDOWS} windows, in blocks of {BLOCK_WINDOWS}. A difference is resampled in pairs, so it "
            "can be clear where two intervals overlap. One whose interval holds zero is a tie. Peaks, "
            "bounds and predictions have no interval.",
            *(
                [
                    "In bytes, Belady weighs distance by size. That is a strong reference, but not a "
                    "proven optimum."
                ]
                if question.in_bytes
                else []
            ),
        ],
    )
