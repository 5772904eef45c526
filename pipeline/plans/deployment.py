"""The part of a plan that is for one real server: its settings, and the figures that they promise."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Figures:
    """What a setting earns on the late part of a log. None is for what does not apply.

    `hit_ratio` is over all requests, and a hit is one that the origin never saw.
    `outdated_ratio` is over hits.
    """

    hit_ratio: float | None = None
    byte_hit_ratio: float | None = None
    outdated_ratio: float | None = None
    cost: float | None = None


@dataclass(frozen=True)
class Deployment:
    """`settings` are plain JSON, in the server's own terms. Its folder reads them back, and checks them.

    `classes` has a row for each class of keys, with at least its `name`, `requests` and `hit_ratio`.
    """

    server: str
    settings: dict[str, Any]
    promised: Figures
    classes: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def from_json(cls, stored: Any) -> "Deployment":
        """Raises KeyError, TypeError or ValueError if it is not one."""
        figures = {
            name: None if value is None else float(value) for name, value in dict(stored["promised"]).items()
        }
        classes = [dict(row) for row in stored["classes"]]
        return cls(str(stored["server"]), dict(stored["settings"]), Figures(**figures), classes)
