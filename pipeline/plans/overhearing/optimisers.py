"""The overhearing policies of `pipeline optimize`. Capacity and occupancy are those of one user's cache."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields
from pipeline.base.progress import log
from pipeline.base.units import Capacity, format_amount
from pipeline.demand.models import Demand
from pipeline.plans.optimiser import Optimiser, read_capacity
from pipeline.plans.overhearing import event_driven, frontiers, stated_timers
from pipeline.plans.overhearing.allocation import allocate
from pipeline.plans.overhearing.audience import Audience, knows_users, read_audience
from pipeline.plans.overhearing.broadcasts import Broadcasts, read_broadcasts
from pipeline.plans.overhearing.closed_forms import Prediction, predict_time_driven
from pipeline.plans.overhearing.timers import Timers
from pipeline.plans.plan import Plan

_OPTIONS = ("users", "broadcasts", "broadcast_rate", "broadcast_factor", "estimation_time", "hard_limit")


@dataclass(frozen=True)
class _Problem:
    demand: Demand
    options: Fields
    audience: Audience
    capacity: float | None
    unit: str

    @property
    def capacities(self) -> Floats:
        return np.full(self.audience.caches, self.capacity)


def _read_problem(demand: Demand, options: Fields, needs_capacity: bool = True) -> _Problem:
    if needs_capacity or "capacity" in options or options.flag("hard_limit"):
        capacity = read_capacity(demand, options)
        audience = read_audience(demand, options, capacity.in_bytes)
        return _Problem(demand, options, audience, capacity.amount, capacity.unit)
    one_unit = Capacity(1, options.flag("bytes"))
    demand.resolve(one_unit)  # refuses bytes where there are no sizes
    return _Problem(demand, options, read_audience(demand, options, one_unit.in_bytes), None, one_unit.unit)


def _optimal(demand: Demand, options: Fields) -> Plan:
    if not any(name in options for name in stated_timers.OPTIONS):
        return _optimise("overhearing", True, demand, options)
    problem = _read_problem(demand, options, needs_capacity=False)
    broadcasts = read_broadcasts(demand, options, problem.audience)
    timers = stated_timers.read_timers(options, demand, problem.audience.off_period)
    prediction = _predict(problem.audience, broadcasts, timers)
    if problem.capacity and (used := problem.audience.memory(prediction).max()) > problem.capacity:
        log.warning("These timers need %s per user, over the capacity.", format_amount(used, problem.unit))
    return _plan("overhearing", problem, broadcasts, timers, prediction)


def _optimise(policy: str, may_keep: bool, demand: Demand, options: Fields) -> Plan:
    problem = _read_problem(demand, options)
    audience, capacity = problem.audience, float(problem.capacities[0])
    broadcasts = read_broadcasts(demand, options, audience)
    duration = options.duration("estimation_time", None)
    if broadcasts.rate is not None:
        timers = allocate(
            audience, frontiers.time_driven(audience, broadcasts.rate, may_keep), problem.capacities
        )
        prediction = _predict(audience, broadcasts, timers)
    elif duration == 0:
        timers, prediction = event_driven.plan_without_estimates(audience, capacity)
    else:
        timers, prediction = event_driven.plan_from_estimates(audience, capacity, may_keep, duration)
    return _plan(policy, problem, broadcasts, timers, prediction)


def _caching_only(demand: Demand, options: Fields) -> Plan:
    problem = _read_problem(demand, options)
    audience = problem.audience
    silence = Broadcasts("none", np.zeros(demand.table.height))
    timers = allocate(audience, frontiers.listening_when_on(audience, 0.0, True), problem.capacities)
    return _plan("caching-only", problem, silence, timers, _predict(audience, silence, timers))


def _bound(demand: Demand, options: Fields) -> Plan:
    problem = _read_problem(demand, options)
    return _plan("overhearing-bound", problem, *_ideal(problem))


def _ideal(problem: _Problem) -> tuple[Broadcasts, Timers, Prediction]:
    """Every item is on the air at every moment, so it is stored just as its OFF period ends."""
    audience = problem.audience
    ceaseless = Broadcasts("time-driven", np.full(len(audience.item), np.inf))
    timers = allocate(audience, frontiers.listening_when_on(audience, 1.0, False), problem.capacities)
    return ceaseless, timers, _predict(audience, ceaseless, timers)


def _predict(audience: Audience, broadcasts: Broadcasts, timers: Timers) -> Prediction:
    if broadcasts.rate is None:
        return event_driven.predict_event_driven(audience, timers)
    return predict_time_driven(audience.off_period, audience.on_rate, broadcasts.rate, timers)


def _plan(
    policy: str, problem: _Problem, broadcasts: Broadcasts, timers: Timers, prediction: Prediction
) -> Plan:
    demand, audience = problem.demand, problem.audience
    hit_ratio, hits, requests = audience.hit_ratio(prediction), audience.hits(prediction), audience.requests
    settings: dict[str, Any] = {
        "per_user": True,
        "users": audience.users if knows_users(demand, problem.options) else None,
        "broadcasts": broadcasts.kind,
        "hard_limit": problem.options.flag("hard_limit"),
    }
    if verdict := next((note for note in demand.notes if "OFF period" in note), None):
        settings["off_period"] = verdict
    if problem.capacity is not None:
        bound = audience.hit_ratio(_ideal(problem)[2])
        settings |= {"bound": bound, "gap": bound - hit_ratio}
    table = demand.table.select("key", "user").hstack(timers.to_columns())
    table = table.with_columns(
        off_period=audience.off_period,
        on_rate=audience.on_rate,
        broadcast_rate=pl.lit(None, pl.Float64) if broadcasts.rate is None else broadcasts.rate,
        hit_ratio=np.divide(
            hits, requests, out=prediction.hit_ratio * (audience.followers > 0), where=requests > 0
        ),
        occupancy=audience.footprint * prediction.occupancy,
        utility=hits / requests.sum(),
    )
    occupancy = float(audience.memory(prediction).mean())
    return Plan(
        policy=policy,
        table=table,
        capacity=problem.capacity,
        unit=problem.unit,
        objective=hit_ratio,
        hit_ratio=hit_ratio,
        occupancy=occupancy,
        settings=settings,
        timed=demand.timed,
        source=demand.source,
    )


OPTIMAL = Optimiser((*_OPTIONS, *stated_timers.OPTIONS), _optimal, "on-off")
OVERHEARING_ONLY = Optimiser(_OPTIONS, partial(_optimise, "overhearing-only", False), "on-off")
CACHING_ONLY = Optimiser(_OPTIONS, _caching_only, "on-off")
BOUND = Optimiser(_OPTIONS, _bound, "on-off")
