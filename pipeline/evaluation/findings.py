"""All that an evaluation measured."""

from dataclasses import dataclass

from pipeline.evaluation.comparison import Comparison, Parts
from pipeline.servers.advice import Advice


@dataclass(frozen=True)
class Findings:
    """`server` is the one that was named or that the log points to, whether or not it gave `advice`.

    `notices` say where the measuring departed from what was asked.
    """

    name: str
    parts: Parts
    server: str | None
    advice: Advice | None
    comparison: Comparison
    notices: list[str]
