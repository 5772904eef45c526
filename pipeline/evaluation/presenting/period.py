"""The dates that an answer covers."""

from datetime import UTC, datetime

from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import Part, Parts
from pipeline.traces.store import UNIX_TIMES

_ROWS: dict[str | None, str] = {"dns": "queries", "llm": "blocks"}
_DAYS_ARE_ENOUGH = 2 * 86400  # seconds; a shorter log gets its times of day too


def period(parts: Parts, family: str | None, split_by: str | None = None) -> str:
    early, late = parts.early, parts.late
    if split_by:
        whole = _span(parts, early.start, late.end)
        return f"Learnt on some {split_by}s, and scored on the others{whole}."

    def described(part: Part) -> str:
        return f"{part.requests:,} {_ROWS.get(family, 'requests')}{_span(parts, part.start, part.end)}"

    return f"Learnt on {described(early)}, and scored on the next {described(late)}."


def _span(parts: Parts, start: float, end: float) -> str:
    """With its leading space, or empty for a log without times."""
    if not parts.timed:
        return ""
    if not UNIX_TIMES[0] <= start <= end < UNIX_TIMES[1]:
        return f" ({format_duration(end - start)})"
    first, last = (datetime.fromtimestamp(moment, UTC) for moment in (start, end))
    if parts.late.end - parts.early.start >= _DAYS_ARE_ENOUGH:
        return f" ({first:%Y-%m-%d} to {last:%Y-%m-%d})"
    last_day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f" ({first:%Y-%m-%d %H:%M} to {last_day}{last:%H:%M} UTC)"
