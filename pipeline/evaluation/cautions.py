"""Reasons to distrust an evaluation: a trace that is too short, or whose two parts differ."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.base.units import format_duration
from pipeline.traces.store import Trace

FEW_REQUESTS = 2000
LIFETIMES_NEEDED = 4  # each part should span this many of the longest advised timer
_RATE_FACTOR = 1.75
_REPEAT_DIFFERENCE = 0.1
_POPULAR_SHARE = 0.01


@dataclass(frozen=True)
class Parts:
    """The clock at the split, and each item's requests on either side of it, over equal numbers of rows."""

    boundary: float
    early: Ints
    late: Ints


def read_parts(trace: Trace, split: int) -> Parts:
    rows = min(split, trace.requests - split)
    counts = np.zeros((2, trace.items), np.int64)
    boundary = trace.start
    for chunk in trace.chunks((), split - rows, split):
        np.add.at(counts[0], chunk.item, 1)
        boundary = float(chunk.time[-1])
    for chunk in trace.chunks((), split, split + rows):
        np.add.at(counts[1], chunk.item, 1)
    return Parts(boundary, counts[0], counts[1])


def length_cautions(trace: Trace, split: int, parts: Parts, longest_timer: float) -> list[str]:
    cautions = []
    if not trace.timed:
        cautions.append("The log has no times, so the unit of every timer is requests, not seconds.")
    if (fewest := min(split, trace.requests - split)) < FEW_REQUESTS:
        cautions.append(
            f"One part of the trace has only {fewest:,} requests. Use a longer log before you act."
        )
    shorter = min(parts.boundary - trace.start, trace.end - parts.boundary)
    if shorter < LIFETIMES_NEEDED * longest_timer:
        timer, part = (format_duration(seconds, trace.timed) for seconds in (longest_timer, shorter))
        cautions.append(
            f"The trace is too short for the longest advised timers ({timer}): its shorter part "
            f"spans {part}, under {LIFETIMES_NEEDED} times that. Their memory may not have levelled off, "
            "so confirm on a longer log."
        )
    return cautions


def drift_cautions(trace: Trace, split: int, parts: Parts) -> list[str]:
    changes = []
    early_seconds, late_seconds = parts.boundary - trace.start, trace.end - parts.boundary
    if early_seconds and late_seconds:
        factor = ((trace.requests - split) / late_seconds) / (split / early_seconds)
        if not 1 / _RATE_FACTOR < factor < _RATE_FACTOR:
            changes.append(
                f"requests come {max(factor, 1 / factor):.1f} times "
                f"{'faster' if factor > 1 else 'slower'} in the late part"
            )
    early, late = (1 - np.count_nonzero(counts) / counts.sum() for counts in (parts.early, parts.late))
    if abs(early - late) > _REPEAT_DIFFERENCE:
        changes.append(f"repeats go from {early:.0%} to {late:.0%} of requests")
    popular = np.argsort(-parts.early, kind="stable")[
        : max(10, int(_POPULAR_SHARE * np.count_nonzero(parts.early)))
    ]
    popular = popular[parts.early[popular] >= 5]  # fewer requests than this fall back by chance alone
    before, after = (counts[popular].sum() / counts.sum() for counts in (parts.early, parts.late))
    if before > 0.05 and after < before / 2:
        changes.append(f"the early favourites fall from {before:.0%} to {after:.0%} of requests")
    if not changes:
        return []
    return [
        f"The two parts of the trace differ: {'; '.join(changes)}. Expect predictions to be off, and "
        "evaluate again as traffic changes."
    ]
