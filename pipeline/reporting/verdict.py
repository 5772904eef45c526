"""What `verify` found, for the terminal."""

from collections.abc import Mapping
from typing import Any

from pipeline.base.exhibits import Table
from pipeline.reporting.terminal import percent, print_exhibit, print_paragraph
from pipeline.servers.advice import Verification

CLOSE = 0.02  # hit ratios no further apart than this are said to agree


def print_verification(found: Verification) -> None:
    print_paragraph(_verdict(found))
    print_paragraph(f"Counted over {found.requests:,} requests, from {found.basis.removesuffix('.')}.")
    if found.classes:
        whole = {
            "name": "all",
            "requests": found.requests,
            "promised": found.promised,
            "observed": found.observed,
        }
        headers = ("class", "requests", "promised", "observed", "points")
        print_exhibit(Table(headers, [_row(entry) for entry in [*found.classes, whole]]))
    for cause in found.causes:
        print_paragraph(cause)


def _verdict(found: Verification) -> str:
    observed = f"the server hit {percent(found.observed)}"
    if found.promised is None:
        text = f"{observed.capitalize()}. The plan promised no hit ratio."
    else:
        lead = found.observed - found.promised
        outcome = "The promise held" if lead >= -CLOSE else f"{-100 * lead:.1f} points short of the promise"
        text = f"{outcome}: {observed}, where the plan promised {percent(found.promised)}."
    if found.predicted is None:
        return text
    gap = abs(found.observed - found.predicted)
    text += f" For these very requests its twin gives {percent(found.predicted)}, {100 * gap:.1f} points off."
    if found.promised is not None and gap <= CLOSE < abs(found.observed - found.promised):
        text += (
            " So the server behaves as modelled, and the traffic differs from what the plan was scored on."
        )
    return text


def _row(entry: Mapping[str, Any]) -> list[Any]:
    promised, observed = entry["promised"], entry["observed"]
    points = None if promised is None or observed is None else f"{100 * (observed - promised):+z.1f}"
    return [entry["name"], entry["requests"], percent(promised), percent(observed), points]
