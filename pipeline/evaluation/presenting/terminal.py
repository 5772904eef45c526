"""An evaluation in the terminal: the answer, then the ideal policies, then what to do next."""

from pathlib import Path

from pipeline.evaluation.findings import Findings
from pipeline.evaluation.presenting import tables
from pipeline.evaluation.presenting.answer import first_screen
from pipeline.evaluation.presenting.asked import asked_answers
from pipeline.evaluation.presenting.recommendation import IDEAL_TERMS
from pipeline.reporting.answer import print_answer
from pipeline.reporting.terminal import print_exhibit, print_facts, print_paragraph


def print_evaluation(findings: Findings, plan: Path | None, report: Path | None) -> None:
    comparison, answer = findings.comparison, first_screen(findings, plan)
    print_answer(answer)
    shown = tables.answer_tables(comparison)
    shown.append(tables.standings_table(comparison, with_ttls=not findings.advice, short=True))
    if findings.advice:
        for paragraph in (IDEAL_TERMS, *asked_answers(comparison)):
            print_paragraph(paragraph)
    elif len(comparison.sizes) > 1:
        shown.append(tables.sizes_table(comparison))
    for table in shown:
        print_exhibit(table)
    places = {"Report": report, "Plan": plan, **answer.commands}
    print()
    print_facts({f"{name}:": text for name, text in places.items()})
