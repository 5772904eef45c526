"""How much memory: for a target hit ratio, for the least cost, or where more stops paying."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.base.bootstrap import Estimate
from pipeline.evaluation.bench import Bench, Contender, Trial
from pipeline.evaluation.question import Prices

ENOUGH = 0.9  # of the hits that unlimited memory would earn
_CLOSE = 1.01  # searches stop when their bracket is this narrow
_ROUNDS = 12


@dataclass(frozen=True)
class Need:
    """The smallest trial that reached a target, and the memory that the target needs; None if none did."""

    contender: Contender
    trial: Trial | None
    memory: Estimate | None


@dataclass(frozen=True)
class Bill:
    trial: Trial
    per_hour: Estimate


def round_up(amount: float) -> float:
    """To two significant figures, and a whole number."""
    step = 10 ** max(0, math.floor(math.log10(max(amount, 1))) - 1)
    return float(max(1, math.ceil(amount / step - 1e-9) * step))


def knee(bench: Bench, contenders: Sequence[Contender], budgets: Sequence[float]) -> float:
    """About the least size at which some policy earns ENOUGH of what the largest size earns."""
    best = [max(bench.one(c, budget).hit_ratio.value for c in contenders) for budget in budgets]
    rising = np.maximum.accumulate(best)
    return min(round_up(math.exp(_crossing(rising, np.log(budgets), ENOUGH * rising[-1]))), budgets[-1])


def least_memory(bench: Bench, contenders: Sequence[Contender], target: float) -> list[Need]:
    """Bisect each contender's budget by replay, all of them in the same reads."""
    for _ in range(_ROUNDS):
        probes = [(c, probe) for c in contenders if (probe := _next_probe(bench.trials(c), c, target))]
        if not probes:
            break
        bench.measure(probes)
    return [_need(contender, bench.trials(contender), target) for contender in contenders]


def _next_probe(trials: list[Trial], contender: Contender, target: float) -> float | None:
    first = next((i for i, trial in enumerate(trials) if trial.hit_ratio.value >= target), None)
    if first is None:
        return None
    high = trials[first].budget
    return _between(trials[first - 1].budget if first else high / 100, high, contender)


def _between(low: float, high: float, contender: Contender) -> float | None:
    middle = math.sqrt(low * high)
    middle = float(round(middle) if contender.limit == "peak" or middle > 100 else f"{middle:.3g}")
    return middle if low < middle < high and high > low * _CLOSE else None


def _need(contender: Contender, trials: list[Trial], target: float) -> Need:
    reached = next((trial for trial in trials if trial.hit_ratio.value >= target), None)
    if reached is None:
        return Need(contender, None, None)
    hit_ratios = np.maximum.accumulate([trial.hit_ratio.resampled for trial in trials]).T
    memories = np.array([trial.memory.resampled for trial in trials]).T
    resampled = [
        _crossing(ratios, memory, target) for ratios, memory in zip(hit_ratios, memories, strict=True)
    ]
    return Need(contender, reached, Estimate(reached.memory.value, np.array(resampled)))


def _crossing(rising: np.ndarray, sizes: np.ndarray, target: float) -> float:
    """The size at which `rising` first reaches the target; the last size if it never does."""
    after = min(int(np.searchsorted(rising, target)), len(rising) - 1)
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(target, rising[around], sizes[around]))


def bill(trial: Trial, prices: Prices) -> Bill:
    return Bill(trial, trial.memory * prices.memory + trial.misses_per_hour * prices.miss)


def cheapest(bench: Bench, contenders: Sequence[Contender], prices: Prices) -> list[Bill]:
    """Each contender's cheapest trial, after narrowing in on it from both sides. Cheapest first."""

    def best(contender: Contender) -> Bill:
        return min((bill(trial, prices) for trial in bench.trials(contender)), key=lambda b: b.per_hour.value)

    for _ in range(3):
        probes = []
        for contender in contenders:
            budgets = [trial.budget for trial in bench.trials(contender)]
            budgets = [budgets[0] / 100, *budgets, budgets[-1]]
            at = budgets.index(best(contender).trial.budget)
            sides = (_between(budgets[i], budgets[i + 1], contender) for i in (at - 1, at))
            probes += [(contender, probe) for probe in sides if probe]
        bench.measure(probes)
    return sorted(map(best, contenders), key=lambda b: b.per_hour.value)
