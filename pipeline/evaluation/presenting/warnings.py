"""Reasons to distrust an evaluation: a trace that is too short, or whose two parts differ."""

import polars as pl

from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import Comparison, Parts

FEW_REQUESTS = 2000
LIFETIMES_NEEDED = 4  # each part should span this many of the longest advised timer
_NOTABLE_SHARE = 0.25  # of a plan's memory, for a timer to count as advised
_RATE_FACTOR = 1.75
_REPEAT_DIFFERENCE = 0.1


def size_warnings(parts: Parts) -> list[str]:
    warnings = []
    if not parts.timed:
        warnings.append("The log has no times, so the unit of every timer is requests, not seconds.")
    if (fewest := min(parts.early.requests, parts.late.requests)) < FEW_REQUESTS:
        warnings.append(
            f"One part of the trace has only {fewest:,} requests. Use a longer log before you act."
        )
    return warnings


def longest_timer(comparison: Comparison) -> float:
    notable = pl.col("occupancy").cum_sum() > _NOTABLE_SHARE * pl.col("occupancy").sum()
    plans = filter(None, (comparison.advised.fitted.plan, comparison.rules.plan))
    timers = (ttl for plan in plans for ttl in plan.table.sort("ttl", descending=True).filter(notable)["ttl"])
    return max(timers, default=0.0)


def timer_warnings(parts: Parts, longest: float) -> list[str]:
    shorter = min(parts.early.duration, parts.late.duration)
    if shorter >= LIFETIMES_NEEDED * longest:
        return []
    timer, part = (format_duration(seconds, parts.timed) for seconds in (longest, shorter))
    return [
        f"The trace is too short for the longest advised timers ({timer}): its shorter part "
        f"spans {part}, under {LIFETIMES_NEEDED} times that. Their memory may not have levelled off, "
        "so confirm on a longer log."
    ]


def drift_warnings(parts: Parts) -> list[str]:
    early, late, changes = parts.early, parts.late, []
    if early.duration and late.duration:
        factor = (late.requests / late.duration) / (early.requests / early.duration)
        if not 1 / _RATE_FACTOR < factor < _RATE_FACTOR:
            changes.append(
                f"requests come {max(factor, 1 / factor):.1f} times "
                f"{'faster' if factor > 1 else 'slower'} in the late part"
            )
    if abs(early.repeats - late.repeats) > _REPEAT_DIFFERENCE:
        changes.append(f"repeats go from {early.repeats:.0%} to {late.repeats:.0%} of requests")
    if early.favourites > 0.05 and late.favourites < early.favourites / 2:
        changes.append(
            f"the early favourites fall from {early.favourites:.0%} to {late.favourites:.0%} of requests"
        )
    if not changes:
        return []
    return [
        f"The two parts of the trace differ: {'; '.join(changes)}. Expect predictions to be off, and "
        "evaluate again as traffic changes."
    ]
