"""What `ingest` and `generate` say about the trace that they wrote."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from textwrap import indent
from typing import TYPE_CHECKING

from pipeline.base.progress import log
from pipeline.base.units import format_amount, format_duration
from pipeline.reporting.terminal import print_json, print_table, printable

if TYPE_CHECKING:
    from pipeline.traces.store import Trace


def print_first_rows(trace: Trace) -> None:
    """On stderr, under the role of each column, so that a misread log shows at a glance."""
    from pipeline.traces.preview import first_rows

    rows = first_rows(trace)
    table = io.StringIO()
    with redirect_stdout(table):
        print_table(rows.columns, rows.rows())
    log.info("The first requests, as they were read:\n%s", indent(table.getvalue().rstrip(), "  "))


def print_summary(trace: Trace, output: str, as_json: bool) -> None:
    skipped, left_out = trace.origin.get("skipped", 0), trace.origin.get("left_out", {})
    if as_json:
        counts = {"requests": trace.requests, "items": trace.items, "users": trace.users, "skipped": skipped}
        facts = {"left_out": left_out, "duration": trace.duration, "timed": trace.timed, "path": output}
        print_json({"format": trace.origin.get("format"), **counts, **facts})
        return
    span = f"over {format_duration(trace.duration)}" if trace.timed else "without times"
    losses = {"skipped": skipped, "left out": sum(left_out.values())}
    lost = "".join(f", {count:,} {fate}" for fate, count in losses.items() if count)
    amounts = f"{format_amount(trace.requests, 'requests')} for {format_amount(trace.items, 'items')}"
    print(f"Wrote {printable(output)}: {amounts} {span}{lost}.")
