"""The figures behind the advice, for programs."""

from typing import Any

from pipeline.evaluation.bench import Trial
from pipeline.evaluation.comparison import Comparison
from pipeline.evaluation.sizing import Bill, Need


def answers(found: Comparison) -> dict[str, Any]:
    """A question that was not asked has an empty list."""
    question, focus = found.question, found.focus
    lead = focus.capped.hit_ratio - focus.rivals[0].hit_ratio
    rules = found.rules.job.plan
    return {
        "trace": question.trace.name,
        "time_unit": "seconds" if question.trace.timed else "requests",
        "advice": {
            **_trial(focus.choice),
            "basis": found.basis,
            "best_eviction_policy": focus.rivals[0].job.label,
            **lead.figures("capped_lead"),
            "tie": lead.is_noise,
        },
        "bounds": {
            "belady": focus.belady.hit_ratio.value,
            "clairvoyant_timers": found.contenders.timer_curves.bound_at(focus.fitted.mean.value),
            "unlimited_memory": found.best_possible,
        },
        "rules": rules.table.drop("key", "utility").to_dicts() if rules else [],
        "least_memory": list(map(_need, found.needs)),
        "costs": list(map(_bill, found.bills_with_current)),
        "lifetime_costs": [{"lifetime": offer.name, **offer.cost.figures("cost")} for offer in found.offers],
    }


def _trial(trial: Trial) -> dict[str, Any]:
    row = trial.row()
    names = ("policy", "capacity", "unit", "limit", "mean_occupancy", "peak_occupancy")
    return {name: row[name] for name in names} | trial.hit_ratio.figures("hit_ratio")


def _need(need: Need) -> dict[str, Any]:
    if need.trial is None or need.memory is None:
        return {"policy": need.contender.name, "memory": None}
    return _trial(need.trial) | need.memory.figures("memory")


def _bill(entry: Bill) -> dict[str, Any]:
    return (
        _trial(entry.trial)
        | entry.per_hour.figures("cost_per_hour")
        | {"is_current": entry.trial.name == "current"}
    )
