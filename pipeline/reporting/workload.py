"""A trace's description in words, for the terminal and the report alike."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from pipeline.base.units import format_amount, format_duration
from pipeline.reporting.terminal import percent
from pipeline.traces.description import Description
from pipeline.traces.store import UNIX_TIMES


def workload_facts(found: Description) -> dict[str, Any]:
    """A line for each fact that the trace has."""

    def span(seconds: float) -> str:
        return format_duration(seconds, found.timed)

    def in_bytes(amount: float) -> str:
        return format_amount(amount, "bytes")

    date = _date(found.start) if found.timed else None
    tops = [f"the top {top} of items get {percent(share)}" for top, share in found.top_shares.items()]
    facts = {
        "requests": f"{found.requests:,}" + (f" ({found.rate:,.4g} a second)" if found.rate else ""),
        "operations": ", ".join(f"{count:,} {op}" for op, count in (found.operations or {}).items() if count),
        "duration": span(found.duration) + (f" from {date}" if date else "")
        if found.timed
        else "none: the log has no times",
        "items": f"{found.items:,}"
        + (f" ({in_bytes(found.distinct_bytes)})" if found.distinct_bytes else ""),
        "users": found.users,
        "one-time items": f"{found.one_time_items:,} ({percent(found.one_time_share)} of items)",
        "working set": ", ".join(
            f"{format_amount(items, 'items')} in {span(window)}" for window, items in found.working_set.rows()
        ),
        "popularity": ", ".join(
            tops + ([] if found.zipf is None else [f"Zipf exponent about {found.zipf:.2f}"])
        ),
        "item sizes": _quantiles(found.sizes, in_bytes),
        "gaps": _quantiles(found.gaps, span),
        "best hit ratio": f"{percent(found.best_hit_ratio)} (unlimited memory; first requests still miss)",
        "recorded hit ratio": found.recorded_hit_ratio is not None and percent(found.recorded_hit_ratio),
    }
    return {name: text for name, text in facts.items() if text}


def _quantiles(values: Mapping[str, float] | None, shown: Callable[[float], str]) -> str:
    return (
        ", ".join(f"{name} {shown(values[name])}" for name in ("p10", "median", "p90", "p99"))
        if values
        else ""
    )


def _date(seconds: float) -> str | None:
    if not UNIX_TIMES[0] <= seconds < UNIX_TIMES[1]:
        return None
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
