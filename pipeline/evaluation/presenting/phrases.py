"""Figures with their intervals, as the advice and the tables write them."""

from collections.abc import Callable

from pipeline.base.bootstrap import Estimate
from pipeline.base.units import format_amount, format_duration
from pipeline.evaluation.trial import Trial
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
    text = format_amount(amount, trial.unit)
    return "1 entry" if text == "1 entrie" else text


def bare_memory(trial: Trial, amount: float) -> str:
    """For a column whose heading gives the unit."""
    return memory(trial, amount) if trial.unit == "bytes" else memory(trial, amount).partition(" ")[0]


def mean_and_peak(trial: Trial) -> str:
    mean, peak = memory(trial, trial.mean.value), memory(trial, trial.peak)
    return f"a steady {peak}" if mean == peak else f"a mean of {mean} and a peak of {peak}"


def name_of(trial: Trial) -> str:
    if trial.name == "fixed ttl":
        return f"{'fixed' if 'reset' in trial.parameters else 'restarting'} TTL of {lifetime_of(trial)}"
    if trial.name == "rules" and trial.plan:
        count = trial.plan.table.height
        return f"{count} TTL rule{'s' * (count != 1)}"
    if trial.name == "current":
        return f"current: {trial.policy}"
    if trial.name == "belady":  # in bytes it is no proven optimum
        return "belady (reads the future)" if trial.unit == "bytes" else "belady (bound)"
    labels = {"pfoo-l": "pfoo-l (bound)", "hazard-bound": "hazard-bound (if the model is true)"}
    return labels.get(trial.name, trial.name)


def lifetime_of(trial: Trial) -> str:
    return format_duration(float(trial.parameters["seconds"]), trial.run.row["timed"])
