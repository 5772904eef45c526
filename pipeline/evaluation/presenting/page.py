"""An evaluation as one page: the answer first, then its evidence, then the ideal policies and the method."""

from pipeline.base.bootstrap import BLOCK_WINDOWS, RESAMPLES, WINDOWS
from pipeline.base.exhibits import Section, Table
from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import Comparison
from pipeline.evaluation.findings import Findings
from pipeline.evaluation.presenting import tables
from pipeline.evaluation.presenting.charts import memory_charts
from pipeline.evaluation.presenting.phrases import memory
from pipeline.evaluation.presenting.recommendation import beside_a_server
from pipeline.reporting.answer import Answer
from pipeline.reporting.page import Page
from pipeline.reporting.plan_charts import plan_charts
from pipeline.reporting.run_charts import prediction_charts, time_charts
from pipeline.reporting.workload import workload_facts
from pipeline.servers.registry import SERVERS
from pipeline.traces.description import Description

_BUSIEST_KEYS = 5


def evaluation_page(findings: Findings, answer: Answer, warnings: list[str], workload: Description) -> Page:
    comparison, advice = findings.comparison, findings.advice
    asked = tables.answer_tables(comparison)
    if advice:
        title = f"{findings.name}: advice for {SERVERS[advice.deployment.server].title}"
        ideal = [*beside_a_server(comparison), *asked, *_memory(comparison, with_ttls=False).parts]
        sections = [*advice.sections, _workload(workload), Section("Ideal policies, for comparison", ideal)]
    else:
        title = f"Cache advice for {findings.name}"
        sections = [
            *([Section("Your questions", asked)] if asked else []),
            _memory(comparison, with_ttls=True),
            _rules(comparison),
            _over_time(comparison),
            _fitted_timers(comparison),
            _workload(workload),
        ]
    return Page(title, answer, warnings, [*sections, _method(comparison)])


def _memory(comparison: Comparison, with_ttls: bool) -> Section:
    standings = tables.standings_table(comparison, with_ttls=with_ttls)
    return Section(
        "Memory and hit ratio", [memory_charts(comparison), standings, tables.sizes_table(comparison)]
    )


def _rules(comparison: Comparison) -> Section:
    return Section(
        "TTL rules",
        [
            "The first rule that matches a key gives its TTL. The rules were learnt from the early part, "
            "and replayed on the late part. They take every request to be cacheable, and nothing to go out "
            "of date: limit their TTLs with --max-age.",
            tables.rules_table(comparison),
        ],
    )


def _over_time(comparison: Comparison) -> Section:
    advised, question = comparison.advised, comparison.question
    runs = {
        trial.name: trial.run for trial in (advised.fitted, advised.choice, advised.lru, comparison.rules)
    }
    return Section(
        "Over time",
        [
            f"The late part of the trace, with a capacity of {memory(advised.lru, advised.capacity)}.",
            time_charts(runs, question.unit_name, question.trace.timed),
        ],
    )


def _fitted_timers(comparison: Comparison) -> Section:
    rows = [trial.row() for trial in comparison.curves["fitted-ttl"]]
    return Section(
        "The fit behind fitted-ttl",
        [
            "The hazard is how likely the next request is, at each age since the last. A timer pays "
            "while the hazard is high, so a hazard that falls steeply is what lets timers save memory.",
            plan_charts(comparison.plan),
            "Predictions come from the early part alone. They stand beside replays of the late part.",
            prediction_charts({"fitted-ttl": rows}, comparison.question.unit_name),
            tables.predictions_table(comparison),
        ],
    )


def _workload(workload: Description) -> Section:
    facts = [(name, str(fact)) for name, fact in workload_facts(workload).items()]
    busiest = workload.most_requested.head(_BUSIEST_KEYS).rows()
    return Section(
        "The traffic",
        [
            Table((workload.name, "as a whole, from cold"), facts),
            Table(("most requested key", "requests"), busiest),
        ],
    )


def _method(comparison: Comparison) -> Section:
    question, scored = comparison.question, comparison.advised.lru.run.row
    span = format_duration(scored["end_time"] - scored["start_time"], question.trace.timed)
    paragraphs = [
        f"The first {question.split:,} requests trained the timers and warmed every cache. Only the last "
        f"{scored['requests']:,}, which span {span}, were scored. No policy saw a request before "
        "it arrived, except the bounds that know the future. The size, the fixed TTL, item-ttl's budget "
        "and the best eviction policy were picked in hindsight from these replays.",
        "An eviction policy is limited by its peak memory, and a timer policy by its mean, so both "
        "are given for each. The mean is integrated exactly over time. Memory counts cached "
        "items or their bytes, and no policy's own bookkeeping.",
        f"Intervals are 95% intervals from a block bootstrap: {RESAMPLES:,} resamples of up to "
        f"{WINDOWS} windows, in blocks of {BLOCK_WINDOWS}. A difference is resampled in pairs, so it "
        "can be clear where two intervals overlap. One whose interval holds zero is a tie. Peaks, "
        "bounds and predictions have no interval.",
        "item-ttl gives each item the optimal timer for its own fitted gaps, where fitted-ttl pools the "
        "requests that look alike. hazard-bound refills the cache for free before each request, with the "
        "items that the fitted model finds most likely. If that model is true, no policy that cannot see "
        "the future expects more hits; where it is not, a policy may pass it.",
    ]
    if question.in_bytes:
        paragraphs.append(
            "In bytes, Belady weighs distance by size, which is no bound. PFOO-L is one: it spends all the "
            "cache's bytes and time on the cheapest hits, as if they never had to fit at once."
        )
    return Section("How the policies were compared", paragraphs)
