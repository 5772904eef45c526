"""How much memory: for a target hit ratio, for the least cost, or where more stops paying."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.base.bootstrap import Estimate
from pipeline.evaluation.comparison import ENOUGH, HourlyCost, LeastMemory
from pipeline.evaluation.measuring.replays import Contender, Replays
from pipeline.evaluation.question import Prices
from pipeline.evaluation.trial import Trial

_CLOSE = 1.01  # searches stop when their bracket is this narrow
_ROUNDS = 12


def round_up(capacity: float) -> float:
    """To two significant figures, and a whole number."""
    step = 10 ** max(0, math.floor(math.log10(max(capacity, 1))) - 1)
    return float(max(1, math.ceil(capacity / step - 1e-9) * step))


def knee(replays: Replays, contenders: Sequence[Contender], capacities: Sequence[float]) -> float:
    """About the least size at which some policy earns ENOUGH of what the largest size earns."""
    best = [max(replays.one(c, capacity).hit_ratio.value for c in contenders) for capacity in capacities]
    rising = np.maximum.accumulate(best)
    return min(round_up(math.exp(_crossing(rising, np.log(capacities), ENOUGH * rising[-1]))), capacities[-1])


def least_memory(
    replays: Replays, contenders: Sequence[Contender], target: float, steps_a_read: int = 1
) -> list[LeastMemory]:
    """Bisect each contender's capacity by replay, all of them in the same reads. Least first."""
    for step in range(_ROUNDS):
        probes = []
        for contender in contenders:
            if bracket := _bracket(replays.trials(contender), target):
                middles = _bisections(*bracket, contender, 1 if step % steps_a_read else steps_a_read)
                probes += [(contender, middle) for middle in middles[:1]]
                replays.expect((contender, middle) for middle in middles[1:])
        if not probes:
            break
        replays.measure(probes)
    found = [_least(contender.name, replays.trials(contender), target) for contender in contenders]
    return sorted(found, key=lambda least: least.memory.value if least.memory else math.inf)


def _bracket(trials: list[Trial], target: float) -> tuple[float, float] | None:
    first = next((i for i, trial in enumerate(trials) if trial.hit_ratio.value >= target), None)
    if first is None:
        return None
    high = trials[first].capacity
    return trials[first - 1].capacity if first else high / 100, high


def _bisections(low: float, high: float, contender: Contender, steps: int) -> list[float]:
    """Every capacity that so many steps might try, the next one first."""
    if not steps or (middle := _between(low, high, contender)) is None:
        return []
    below, above = (_bisections(*half, contender, steps - 1) for half in ((low, middle), (middle, high)))
    return [middle, *below, *above]


def _between(low: float, high: float, contender: Contender) -> float | None:
    middle = math.sqrt(low * high)
    middle = float(round(middle) if contender.limit == "peak" or middle > 100 else f"{middle:.3g}")
    return middle if low < middle < high and high > low * _CLOSE else None


def _least(name: str, trials: list[Trial], target: float) -> LeastMemory:
    best = max(trial.hit_ratio.value for trial in trials)
    reached = next((trial for trial in trials if trial.hit_ratio.value >= target), None)
    if reached is None:
        return LeastMemory(name, None, None, best)
    hit_ratios = np.maximum.accumulate([trial.hit_ratio.resampled for trial in trials]).T
    memories = np.array([trial.memory.resampled for trial in trials]).T
    resampled = [
        _crossing(ratios, memory, target) for ratios, memory in zip(hit_ratios, memories, strict=True)
    ]
    return LeastMemory(name, reached, Estimate(reached.memory.value, np.array(resampled)), best)


def _crossing(rising: np.ndarray, sizes: np.ndarray, target: float) -> float:
    """The size at which `rising` first reaches the target; the last size if it never does."""
    after = min(int(np.searchsorted(rising, target)), len(rising) - 1)
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(target, rising[around], sizes[around]))


def hourly_cost(trial: Trial, prices: Prices) -> HourlyCost:
    return HourlyCost(trial, trial.memory * prices.memory + trial.misses_per_hour * prices.miss)


def cheapest(replays: Replays, contenders: Sequence[Contender], prices: Prices) -> list[HourlyCost]:
    """Each contender's cheapest trial, after narrowing in on it from both sides. Cheapest first."""

    def best(contender: Contender) -> HourlyCost:
        costs = (hourly_cost(trial, prices) for trial in replays.trials(contender))
        return min(costs, key=lambda cost: cost.per_hour.value)

    for _ in range(3):
        probes = []
        for contender in contenders:
            capacities = [trial.capacity for trial in replays.trials(contender)]
            capacities = [capacities[0] / 100, *capacities, capacities[-1]]
            at = capacities.index(best(contender).trial.capacity)
            sides = (_between(capacities[i], capacities[i + 1], contender) for i in (at - 1, at))
            probes += [(contender, probe) for probe in sides if probe]
        replays.measure(probes)
    return sorted(map(best, contenders), key=lambda cost: cost.per_hour.value)
