"""All the measuring of one evaluation: the server's advice, and the comparison of ideal policies."""

from collections.abc import Mapping
from typing import Any

from pipeline.evaluation.findings import Findings
from pipeline.evaluation.measuring.compare import compare
from pipeline.evaluation.measuring.consulting import Consultation
from pipeline.evaluation.measuring.excerpts import opening_of, without_times
from pipeline.evaluation.measuring.parts import measure_parts
from pipeline.evaluation.question import read_question
from pipeline.traces.store import Trace

# A prompt log has a row for each block of each call, so a few days of one team fill ten million rows.
# Its server's advice takes seconds, and would wait minutes for a hundred replays of ideal policies.
MANY_BLOCKS = 2_000_000
COMPARED_BLOCKS = 400_000
_ASKS_FOR_ALL = {"policy", "target_hit_ratio"}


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
    if (
        advice
        and trace.family == "llm"
        and trace.requests > MANY_BLOCKS
        and not options["given"] & _ASKS_FOR_ALL
    ):
        question = read_question(opening_of(trace, COMPARED_BLOCKS), consultation.ideal_options)
        notices.append(
            f"To save minutes, the ideal policies were compared on the first {COMPARED_BLOCKS:,} of "
            f"{trace.requests:,} blocks. The advice rests on them all. To compare on them all too, "
            "give --policy."
        )
    return Findings(trace.name, parts, consultation.server, advice, compare(question), [*notices, *refusals])
