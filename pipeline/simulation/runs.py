"""What a replay gives back."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa


@dataclass(frozen=True)
class Run:
    """A result row, and its detail tables by name: `windows`, `items`, `nodes`."""

    row: dict[str, Any]
    tables: dict[str, pa.Table] = field(default_factory=dict)


@dataclass(frozen=True)
class Failure:
    """A run that raised, while the others went on."""

    label: str
    error: Exception
