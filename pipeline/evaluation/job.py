"""The main job, from a log to stored advice."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.exhibits import Table
from pipeline.base.progress import progress
from pipeline.evaluation import tables
from pipeline.evaluation.advice import advise
from pipeline.evaluation.answers import answers
from pipeline.evaluation.cautions import drift_cautions, length_cautions, read_parts
from pipeline.evaluation.comparison import Comparison, compare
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


def evaluate(
    trace: Source,
    *,
    capacity: Any = None,
    train: float = 0.5,
    bytes: bool = False,
    policy: Any = None,
    target_hit_ratio: float | None = None,
    memory_price: float | str | None = None,
    miss_cost: float | None = None,
    current: str | None = None,
    max_age: float | str | None = None,
    ttl_choices: Any = None,
    write_prices: Any = None,
    read_price: float = 0.1,
    max_rules: int = 8,
    server: str = "nginx",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **reading: Any,
) -> Evaluation:
    """Fit on the first `train` share of the requests, replay the rest, and advise.

    The options are the flags of `pipeline evaluate`; `reading` are those of `ingest`. With `output`,
    the page, the plan, the fit and every run are stored in that folder.
    """
    if output is not None:
        require_writable(output)
    question = read_question(
        open_trace(trace, **reading),
        capacity=capacity,
        train=train,
        bytes=bytes,
        policy=policy,
        target_hit_ratio=target_hit_ratio,
        memory_price=memory_price,
        miss_cost=miss_cost,
        current=current,
        max_age=max_age,
        ttl_choices=ttl_choices,
        write_prices=write_prices,
        read_price=read_price,
        max_rules=max_rules,
        server=server,
        seed=seed,
        jobs=jobs,
    )
    with progress(f"Evaluating {question.trace.name}"):
        found = compare(question)
        advice, cautions = advise(found), _cautions(found)
        assert found.rules.job.plan
        plan = with_rules(found.contenders.plan(found.focus.budget), found.rules.job.plan)
        figures, report = answers(found), None
        if output is not None:
            plan, report, more = _store(found, plan, advice, cautions, Path(output))
            figures |= more
            place = lasting_place(trace)
            for run in found.bench.runs.values():
                save_run(run, output, place, reading)
    trials = [*(t for size in found.sizes for t in size.trials), found.rules, *filter(None, [found.current])]
    shown = [*tables.answer_tables(found), tables.standings_table(found, found.focus, short=True)]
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
