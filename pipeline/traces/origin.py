"""Where a trace's requests came from, which tells what server to advise on."""

from collections.abc import Mapping
from typing import Any


def log_format_of(origin: Mapping[str, Any]) -> str:
    """The format of the first log, however often its trace was ingested again. `+` joins several."""
    return str(origin.get("log_format") or origin.get("format") or "")
