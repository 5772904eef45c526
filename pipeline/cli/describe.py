from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from pipeline.base.units import format_amount, format_duration
from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, json_flag
from pipeline.reporting.terminal import percent, print_facts, print_json, print_table

if TYPE_CHECKING:
    from pipeline.traces.description import Description

_SHOWN_ROWS = 5
_SHOWN_CHARACTERS = 80


@click.command(epilog=example("pipeline describe access.log", "pipeline describe traces/site.parquet --json"))
@click.argument("sources", metavar="TRACE...", nargs=-1, required=True)
@log_options
@json_flag
def command(sources: tuple[str, ...], reading: dict[str, Any], as_json: bool) -> None:
    """Summarise a trace or log: working set, popularity, sizes, gaps and the best possible hit ratio."""
    from pipeline.traces.description import describe

    found = describe(sources, **reading)
    if as_json:
        print_json(found.to_dict())
        return
    print_facts({name: text for name, text in _facts(found).items() if text})
    tables = {
        "most requested": found.most_requested,
        "most missed": found.most_missed,
        "largest groups": found.largest_groups,
    }
    for title, table in tables.items():
        if table is not None and table.height:
            print()
            rows = [(_shortened(name), *counts) for name, *counts in table.head(_SHOWN_ROWS).rows()]
            print_table([title, *table.columns[1:]], rows)


def _facts(found: Description) -> dict[str, Any]:
    from pipeline.traces.reading.times import iso_date

    def span(seconds: float) -> str:
        return format_duration(seconds, found.timed)

    def in_bytes(amount: float) -> str:
        return format_amount(amount, "bytes")

    date = iso_date(found.start) if found.timed else None
    tops = [f"the top {top} of items get {percent(share)}" for top, share in found.top_shares.items()]
    return {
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


def _quantiles(values: Mapping[str, float] | None, shown: Callable[[float], str]) -> str:
    return (
        ", ".join(f"{name} {shown(values[name])}" for name in ("p10", "median", "p90", "p99"))
        if values
        else ""
    )


def _shortened(key: str) -> str:
    return key[: _SHOWN_CHARACTERS - 3] + "..." if len(key) > _SHOWN_CHARACTERS else key or "(none)"
