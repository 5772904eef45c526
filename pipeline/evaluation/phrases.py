"""Figures with their intervals, as the advice and the tables write them."""

from collections.abc import Callable

from pipeline.base.bootstrap import Estimate
from pipeline.base.units import format_amount, format_duration
from pipeline.evaluation.bench import Trial
from pipeline.reporting.terminal import percent


def with_interval(estimate: Estimate, show: Callable[[float], str] = percent) -> str:
    low, high = map(show, estimate.interval)
    return show(estimate.value) if low == high else f"{show(estimate.value)} ({low} to {high})"


def points(difference: Estimate) -> str:
    """The size of a difference between hit ratios, whichever its sign."""
    size = difference * (100 if difference.value >= 0 else -100)
    digits = 1 if size.value >= 0.3 else 2
    low, high = size.interval
    return f"{size.value:.{digits}f} points ({low:.{digits}f} to {high:.{digits}f})"


def against(difference: Estimate, other: str) -> str:
    if difference.is_noise:
        return f"ties with {other}"
    return f"{'beats' if difference.value > 0 else 'loses to'} {other} by {points(difference)}"


def money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.3g}"


def memory(trial: Trial, amount: float) -> str:
    return format_amount(amount, trial.run.row["unit"])


def bare_memory(trial: Trial, amount: float) -> str:
    """For a column whose heading gives the unit."""
    return memory(trial, amount).removesuffix(" items").removesuffix(" item")


def mean_and_peak(trial: Trial) -> str:
    mean, peak = memory(trial, trial.mean.value), memory(trial, trial.peak)
    return f"a steady {peak}" if mean == peak else f"a mean of {mean} and a peak of {peak}"


def name_of(trial: Trial) -> str:
    if trial.name == "fixed ttl":
        return f"{'fixed' if 'reset' in trial.job.parameters else 'restarting'} TTL of {lifetime_of(trial)}"
    if trial.name == "rules" and trial.job.plan:
        count = trial.job.plan.table.height
        return f"{count} {trial.job.plan.settings['server']} rule{'s' * (count != 1)}"
    if trial.name == "current":
        return f"current: {trial.job.label}"
    return f"{trial.name} (bound)" if trial.contender.is_bound else trial.name


def lifetime_of(trial: Trial) -> str:
    return format_duration(float(trial.job.parameters["seconds"]), trial.job.trace.timed)
