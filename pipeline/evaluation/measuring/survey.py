"""All the measuring of one evaluation: the server's advice, and the comparison of ideal policies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pipeline.evaluation.findings import Findings
from pipeline.evaluation.measuring.compare import compare
from pipeline.evaluation.measuring.consulting import Consultation
from pipeline.evaluation.measuring.excerpts import sample_of, without_times
from pipeline.evaluation.measuring.parts import measure_parts
from pipeline.evaluation.question import Question, read_question
from pipeline.traces.store import Trace

# A prompt log has a row for each block of each call, so a few days of one team fill ten million rows.
# Its server's advice takes seconds, and would wait minutes for a hundred replays of ideal policies.
MANY_BLOCKS = 2_000_000
SAMPLED_BLOCKS = 400_000


def survey(trace: Trace, options: Mapping[str, Any]) -> Findings:
    notices = []
    if trace.timed and trace.duration == 0:
        trace = without_times(trace)
        notices.append(
            f"{trace.name} has no usable times: they are all equal. Name the right column with --time."
        )
    consultation = Consultation.about(trace, options)
    question = read_question(trace, consultation.ideal_options)
    parts = measure_parts(trace, question.split)
    advice, refusals = consultation.advise(question.split)
    if advice and _is_worth_sampling(question, options):
        stride = trace.requests // SAMPLED_BLOCKS
        capacities = tuple(sorted({float(max(1, capacity // stride)) for capacity in question.capacities}))
        sampled = read_question(sample_of(trace, stride), consultation.ideal_options)
        question = replace(sampled, capacities=capacities)
        notices.append(
            f"To save minutes, the ideal policies were compared on one block in {stride}, so multiply their "
            f"sizes by {stride}. The advice rests on every block. To compare on them all, give --policy."
        )
    return Findings(trace.name, parts, consultation.server, advice, compare(question), [*notices, *refusals])


def _is_worth_sampling(question: Question, options: Mapping[str, Any]) -> bool:
    """Not if the user asked about the ideal policies themselves."""
    is_asked = options["policy"] or question.target_hit_ratio or question.prices or question.current
    return question.trace.family == "llm" and question.trace.requests > MANY_BLOCKS and not is_asked
