"""What a study of a paper gives back."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.base.exhibits import Chart


@dataclass(frozen=True)
class Figure:
    """A number that no chart shows, with the paper's beside it where the paper prints one."""

    table: str
    name: str
    value: float
    paper: float | None = None
    x: float | None = None


@dataclass(frozen=True)
class Claim:
    """What the paper says, in our words; what we measure; and whether, by that measure, it holds."""

    claim: str
    measured: str
    holds: bool


@dataclass(frozen=True)
class Findings:
    """Every point of every chart, and every figure, becomes a row of the `studies` view."""

    title: str
    charts: Sequence[Chart] = ()
    figures: Sequence[Figure] = ()
    claims: Sequence[Claim] = ()
