"""The figures of a comparison, for programs."""

from typing import Any

from pipeline.evaluation.comparison import Comparison, HourlyCost, LeastMemory
from pipeline.evaluation.trial import Trial


def figures(comparison: Comparison) -> dict[str, Any]:
    """A question that was not asked has an empty list."""
    question, advised = comparison.question, comparison.advised
    lead = advised.capped.hit_ratio - advised.rivals[0].hit_ratio
    rules = comparison.rules.plan
    return {
        "time_unit": "seconds" if question.trace.timed else "requests",
        "advice": {
            **_trial(advised.choice),
            "basis": comparison.size_basis,
            "best_eviction_policy": advised.rivals[0].policy,
            **lead.figures("capped_lead"),
            "tie": lead.is_noise,
        },
        "bounds": {
            "belady": advised.belady.hit_ratio.value,
            "pfoo_l": advised.pfoo and advised.pfoo.hit_ratio.value,
            "fixed_size": advised.bound.hit_ratio.value,
            "hazard_rate_if_model_is_true": comparison.hazard_bound.hit_ratio.value,
            "clairvoyant_timers": comparison.timer_bound.at(advised.fitted.mean.value),
            "unlimited_memory": comparison.best_possible,
        },
        "rules": rules.table.drop("key", "utility").to_dicts() if rules else [],
        "least_memory": list(map(_least_memory, comparison.least_memory)),
        "costs": list(map(_cost, comparison.costs)),
        "lifetime_costs": [
            {"lifetime": entry.name, **entry.cost.figures("cost")} for entry in comparison.lifetime_costs
        ],
    }


def _trial(trial: Trial) -> dict[str, Any]:
    row = trial.row()
    names = ("policy", "capacity", "unit", "limit", "mean_occupancy", "peak_occupancy")
    return {name: row[name] for name in names} | trial.hit_ratio.figures("hit_ratio")


def _least_memory(least: LeastMemory) -> dict[str, Any]:
    if least.trial is None or least.memory is None:
        return {"policy": least.name, "memory": None}
    return _trial(least.trial) | least.memory.figures("memory")


def _cost(entry: HourlyCost) -> dict[str, Any]:
    return (
        _trial(entry.trial)
        | entry.per_hour.figures("cost_per_hour")
        | {"is_current": entry.trial.name == "current"}
    )
