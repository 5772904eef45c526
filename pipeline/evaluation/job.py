"""The main job, from a log to stored advice."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.options import given_names, read_options, with_keywords
from pipeline.base.progress import progress
from pipeline.evaluation.findings import Findings
from pipeline.evaluation.measuring.survey import survey
from pipeline.evaluation.options import OPTIONS
from pipeline.evaluation.presenting.answer import all_warnings, first_screen, recommendation
from pipeline.evaluation.presenting.figures import figures
from pipeline.evaluation.presenting.page import evaluation_page
from pipeline.plans.plan import Plan
from pipeline.reporting.page import write_page
from pipeline.reporting.terminal import json_text
from pipeline.results.store import require_writable, save_run
from pipeline.traces.description import describe
from pipeline.traces.sources import Source, lasting_place, open_trace


@dataclass(frozen=True)
class Evaluation:
    """`answers` has the figures behind the advice, with the server's under `server`.

    `results` has every ideal policy at each listed size. `plan` is the fitted plan at the advised size, with
    its rules and the server's settings. `report` is None unless files were written.
    """

    recommendation: str
    warnings: list[str]
    results: pl.DataFrame
    answers: dict[str, Any]
    plan: Plan
    report: Path | None
    _findings: Findings = field(repr=False)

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
        require_writable(output, "-o")
    opened = open_trace(trace, **reading)
    with progress(f"Evaluating {opened.name}"):
        findings = survey(opened, options)
        if output is None:
            return _presented(findings)
        compared = findings.comparison.question.trace
        place = lasting_place(trace) if compared == opened else None
        for run in findings.comparison.runs:
            save_run(run, output, place, reading)
        return _stored(findings, Path(output))


def _presented(findings: Findings) -> Evaluation:
    comparison, advice = findings.comparison, findings.advice
    plan = replace(comparison.plan, deployment=advice.deployment if advice else None)
    return Evaluation(
        recommendation(findings),
        all_warnings(findings),
        pl.DataFrame([trial.row() for trial in comparison.trials], infer_schema_length=None),
        {"server": advice and advice.to_dict(), "trace": findings.name, **figures(comparison)},
        plan,
        None,
        findings,
    )


def _stored(findings: Findings, folder: Path) -> Evaluation:
    done, name, comparison = _presented(findings), findings.name, findings.comparison
    question = comparison.question
    paths = {"fit": comparison.fit and comparison.fit.save(folder / "fits" / f"{name}-early.parquet").path}
    if comparison.lifetime_costs and (priced := comparison.lifetime_costs[0].plan):
        paths["priced_plan"] = priced.save(folder / "plans" / f"{name}-priced.parquet").path
    plan = done.plan.save(folder / "plans" / f"{name}-fitted-ttl.parquet")
    page = evaluation_page(
        findings, first_screen(findings, plan.path), done.warnings, describe(question.trace)
    )
    report = write_page(page, folder / f"{name}.html")
    done = replace(done, answers=done.answers | paths, plan=plan, report=report)
    write_text(report.with_suffix(".json"), json_text(done.to_dict()))
    return done
