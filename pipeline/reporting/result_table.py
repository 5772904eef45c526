"""Result rows as a table for the terminal, with notes on what must not be misread."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pipeline.base.units import format_amount
from pipeline.reporting.terminal import print_table, printable

Row = Mapping[str, Any]


def print_results(rows: Sequence[Row]) -> None:
    """A table for each trace."""
    by_trace: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        by_trace.setdefault((row["trace"], row["trace_fingerprint"]), []).append(row)
    for (name, _), runs in by_trace.items():
        warmup = f", after a warm-up of {runs[0]['warmup']:,}" if runs[0]["warmup"] else ""
        print(f"{printable(name)}: {runs[0]['requests']:,} requests{warmup}")
        columns = result_columns(runs)
        print_table(list(columns), zip(*columns.values(), strict=True))
        print()
    for note in result_notes(rows):
        print(note)


def result_columns(rows: Sequence[Row]) -> dict[str, list[str | None]]:
    """The cells under each title. A column with nothing to say is left out."""
    columns = {title: cells for title, cell in _COLUMNS.items() if any(cells := list(map(cell, rows)))}
    if not any(row.get("seed") for row in rows):
        columns.pop("seed", None)
    return columns


def _ratio(name: str) -> Callable[[Row], str | None]:
    return lambda row: None if row.get(name) is None else f"{row[name]:.2%}"


def _number(name: str) -> Callable[[Row], str | None]:
    return lambda row: None if row.get(name) is None else f"{row[name]:.6g}"


def _amount(name: str) -> Callable[[Row], str | None]:
    return lambda row: None if row.get(name) is None else format_amount(row[name], row["unit"])


_COLUMNS: dict[str, Callable[[Row], str | None]] = {
    "policy": lambda row: row["policy"] + (" (bound)" if row.get("is_bound") else ""),
    "capacity": _amount("capacity"),
    "seed": lambda row: str(row.get("seed") or 0),
    "broadcasts": lambda row: row.get("broadcasts"),
    "hit ratio": _ratio("hit_ratio"),
    "predicted hit ratio": _ratio("predicted_hit_ratio"),
    "byte hit ratio": _ratio("byte_hit_ratio"),
    "utility": _number("utility"),
    "predicted utility": _number("predicted_utility"),
    "mean occupancy": _amount("mean_occupancy"),
    "peak occupancy": _amount("peak_occupancy"),
}


def result_notes(rows: Sequence[Row]) -> Iterator[str]:
    if any(row.get("is_bound") for row in rows):
        yield "A bound reads the future or assumes ideal broadcasts. No real cache can run it."
    if any(row["policy"] == "hazard-bound" for row in rows):
        yield "hazard-bound fetches for free instead. It holds only if the fitted model is true."
    if any(row.get("predicted_hit_ratio") is not None for row in rows):
        yield "Predicted figures are the plan's own forecast. The others are replayed."
    if per_user := dict.fromkeys(row["policy"] for row in rows if row.get("users")):
        yield f"Capacity and occupancy are per user for {printable(', '.join(per_user))}."
