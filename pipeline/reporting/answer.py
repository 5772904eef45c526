"""What a page's first screen and the terminal's first lines say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pipeline.base.exhibits import Table
from pipeline.reporting.terminal import print_paragraph, print_table, printable

Role = Literal["advised", "baseline", "recorded", "bound", "lru"]


class Bar(NamedTuple):
    """`length` is a share of the full width. `role` gives the colour, as it does in charts."""

    label: str
    length: float
    text: str
    role: Role


@dataclass(frozen=True)
class Tile:
    """A large figure, with bars that set it beside others."""

    label: str
    value: str
    bars: Sequence[Bar] = ()


@dataclass(frozen=True)
class Answer:
    """`period` says what the answer rests on. `commands` are the next steps, each under its purpose."""

    headline: str
    period: str = ""
    tiles: Sequence[Tile] = ()
    notes: Sequence[str] = ()
    commands: Mapping[str, str] = field(default_factory=dict)
    changes: Table | None = None
    config: str = ""


def print_answer(answer: Answer) -> None:
    """The tiles repeat the table, and the commands belong at the end of the output, so neither is printed."""
    print_paragraph(answer.headline)
    if answer.changes:
        print()
        print_table(answer.changes.headers, answer.changes.rows, all_figures=True)
    print_paragraph(answer.period)
    if answer.config:
        print()
        for line in answer.config.splitlines():
            print(f"    {printable(line.expandtabs(4))}".rstrip())
    for note in answer.notes:
        print_paragraph(note)
