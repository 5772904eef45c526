"""What every server is asked, and what it answers. The answer is plain data, ready to print."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pipeline.base.exhibits import Section
from pipeline.plans.deployment import Deployment, Figures

if TYPE_CHECKING:
    from pipeline.traces.store import Trace


@dataclass(frozen=True)
class Inquiry:
    """Choose on the rows before `split`, and score on the rest.

    `options` has the checked value of every option of `evaluate`, the server's own included, under its name.
    `capacity` there is a list of sizes as they were typed, or None.
    """

    server: str
    trace: Trace
    split: int
    options: Mapping[str, Any]


class Change(NamedTuple):
    """A line of the first table: a setting or a figure, as it is and as advised."""

    label: str
    today: str
    advised: str


@dataclass(frozen=True)
class Advice:
    """`headline` is a sentence or two. `notes` are the rest of the first screen, and `sections` go below it.

    `baseline_name` heads the `today` column: "Today" if the present setting is known, or such as "Untuned".
    `config` is the heart of the export `export_to`. `recorded_hit_ratio` is the log's own, over the late
    part. `details` are further entries of the JSON.
    """

    deployment: Deployment
    baseline: Figures
    baseline_name: str
    baseline_settings: Mapping[str, Any]
    headline: str
    changes: Sequence[Change]
    config: str
    export_to: str
    recorded_hit_ratio: float | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.deployment.server,
            "settings": self.deployment.settings,
            **asdict(self.deployment.promised),
            "baseline": {"settings": dict(self.baseline_settings), **asdict(self.baseline)},
            "recorded_hit_ratio": self.recorded_hit_ratio,
            "classes": self.deployment.classes,
            **self.details,
        }


@dataclass(frozen=True)
class Verification:
    """A promise beside what came of it.

    Each of `classes` has a `name`, `requests`, `promised` and `observed`. `basis` says where `observed` comes
    from, and `causes` are the likely reasons for a shortfall, in sentences.
    `predicted` is the twin's figure for the very requests that were observed.
    """

    server: str
    basis: str
    requests: int
    promised: float | None
    observed: float
    predicted: float | None = None
    classes: Sequence[Mapping[str, Any]] = ()
    causes: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
