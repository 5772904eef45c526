"""The main job, from a log to stored advice."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.exhibits import Table
from pipeline.base.options import given_names, read_options, with_keywords
from pipeline.base.progress import progress
from pipeline.evaluation import tables
from pipeline.evaluation.advice import advise
from pipeline.evaluation.answers import answers
from pipeline.evaluation.cautions import drift_cautions, length_cautions, read_parts
from pipeline.evaluation.comparison import Comparison, compare
from pipeline.evaluation.consulting import Consultation
from pipeline.evaluation.options import OPTIONS
from pipeline.evaluation.page import evaluation_page
from pipeline.evaluation.question import read_question
from pipeline.plans.plan import Plan
from pipeline.reporting.page import write_page
from pipeline.reporting.terminal import json_text
from pipeline.results.store import require_writable, save_run
from pipeline.rules.embedding import with_rules
from pipeline.sweeps.fitting import fit
from pipeline.traces.sources import Source, lasting_place, open_trace

_NOTABLE_SHARE = 0.25  # of a plan's memory, for a timer to count as advised


@dataclass(frozen=True)
class Evaluation:
    """`results` has every policy at each listed size, and `answers` the figures behind the advice.

    `plan` is the fitted plan at the advised size, with its rules. `report` is None unless files were written.
    """

    recommendation: str
    warnings: list[str]
    results: pl.DataFrame
    answers: dict[str, Any]
    plan: Plan
    report: Path | None
    _tables: list[Table] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": self.results.to_dicts(),
            "recommendation": self.recommendation,
            "plan": self.plan.path,
            "report": self.report,
            "warnings": self.warnings,
            **self.answers,
        }


@with_keywords(OPTIONS)
def evaluate(trace: Source, *, output: PathLike | None = None, **reading: Any) -> Evaluation:
    """Learn from the first `train` share of the requests, replay the rest, and advise.

    The options are the flags of `pipeline evaluate`; `reading` are those of `ingest`. With `output`,
    the page, the plan, the fit and every run are stored in that folder.
    """
    given = {option.name: reading.pop(option.name) for option in OPTIONS if option.name in reading}
    options = read_options(OPTIONS, given) | {"given": given_names(OPTIONS, given)}
    if output is not None:
        require_writable(output)
    consultation = Consultation.about(open_trace(trace, **reading), options)
    question = read_question(consultation.trace, consultation.ideal_options)
    with progress(f"Evaluating {question.trace.name}"):
        server, warnings = consultation.advise(question.split)
        found = compare(question)
        advice, cautions = advise(found), [*warnings, *_cautions(found)]
        assert found.rules.job.plan
        plan = with_rules(found.contenders.plan(found.focus.budget), found.rules.job.plan)
        if server:
            advice = [server.headline, *server.notes, *advice]
            plan = replace(plan, deployment=server.deployment)
        figures, report = {"server": server and server.to_dict(), **answers(found)}, None
        if output is not None:
            plan, report, more = _store(found, plan, advice, cautions, Path(output))
            figures |= more
            place = lasting_place(trace)
            for run in found.bench.runs.values():
                save_run(run, output, place, reading)
    trials = [*(t for size in found.sizes for t in size.trials), found.rules, *filter(None, [found.current])]
    shown = [*tables.answer_tables(found), tables.standings_table(found, found.focus, short=True)]
    if server:
        shown = [
            Table(("", server.baseline_name, "Advised"), server.changes, server.config),
            *(part for section in server.sections for part in section.parts if isinstance(part, Table)),
        ]
    evaluation = Evaluation(
        "\n".join(advice),
        cautions,
        pl.DataFrame([trial.row() for trial in trials], infer_schema_length=None),
        figures,
        plan,
        report,
        [*shown, tables.sizes_table(found)] if len(found.sizes) > 1 else shown,
    )
    if report:
        write_text(report.with_suffix(".json"), json_text(evaluation.to_dict()))
    return evaluation


def _cautions(found: Comparison) -> list[str]:
    trace, split = found.question.trace, found.question.split
    parts = read_parts(trace, split)
    notable = _NOTABLE_SHARE * pl.col("occupancy").sum()
    timers = [
        trial.job.plan.table.sort("ttl", descending=True)
        .filter(pl.col("occupancy").cum_sum() > notable)["ttl"]
        .to_list()
        for trial in (found.focus.fitted, found.rules)
        if trial.job.plan
    ]
    longest = max((ttl for listed in timers for ttl in listed), default=0.0)
    return [*length_cautions(trace, split, parts, longest), *drift_cautions(trace, split, parts)]


def _store(
    found: Comparison, plan: Plan, advice: list[str], cautions: list[str], folder: Path
) -> tuple[Plan, Path, dict[str, Any]]:
    question = found.question
    trace = question.trace
    demand = fit(trace, train=question.split / trace.requests, jobs=question.jobs)
    page = evaluation_page(found, demand, advice, cautions)
    paths = {"fit": demand.save(folder / "fits" / f"{trace.name}-early.parquet").path}
    if found.offers and found.offers[0].plan:
        paths["priced_plan"] = (
            found.offers[0].plan.save(folder / "plans" / f"{trace.name}-priced.parquet").path
        )
    saved = plan.save(folder / "plans" / f"{trace.name}-fitted-ttl.parquet")
    return saved, write_page(page, folder / f"{trace.name}.html"), paths
