"""`optimize --policy ttl`: the timers that earn the most hits within a capacity of mean memory."""

import math

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import format_amount
from pipeline.demand.models import Demand
from pipeline.plans.optimiser import Optimiser, read_capacity
from pipeline.plans.plan import Plan
from pipeline.plans.ttl.allocation import Allocator
from pipeline.plans.ttl.hulls import Hulls, build_hulls


def hulls_for(demand: Demand, options: Fields) -> Hulls:
    """The slow part of a plan, which is the same at every capacity."""
    floor, cap = _read_limits(options)
    return build_hulls(demand, floor, max(floor, min(cap, demand.horizon)))


def plan_timers(demand: Demand, options: Fields, hulls: Hulls | None = None) -> Plan:
    """Demand that is user by user gets a cache for each, and the capacity is that of an average one."""
    capacity = read_capacity(demand, options)
    floor, cap = _read_limits(options)
    personal = demand.table["user"].drop_nulls().n_unique()
    caches = (demand.users or personal) if personal else 1
    rates, sizes = demand.column("rate"), demand.sizes(capacity.in_bytes) / caches
    if not rates.any():
        raise InputError(f"Every rate in {demand.name} is 0, so there is nothing to cache. Give a rate.")

    hulls = hulls or hulls_for(demand, options)
    allocator = Allocator(demand, hulls, sizes, capacity.amount)
    if (least := allocator.occupancy(hulls.first)) > capacity.amount * (1 + 1e-9):
        needed, given = (format_amount(amount, capacity.unit) for amount in (least, capacity.amount))
        raise options.error("min_ttl", f"alone needs {needed}, and the capacity is {given}. Shorten it.")
    found = allocator.solve()

    hit_ratios = 1 - demand.survival(found.timers[:, None])[:, 0]
    occupancies = rates * sizes * demand.held(found.timers[:, None])[:, 0]
    table = demand.table.select("key", *(["user"] if personal else [])).with_columns(
        ttl=found.timers,
        rate=rates,
        size=demand.column("size"),
        hit_ratio=hit_ratios,
        occupancy=occupancies,
        utility=rates * hit_ratios,
    )
    hits = float(np.sum(rates * hit_ratios))
    settings = {
        "bound": max(found.bound, hits),
        "gap": max(found.bound - hits, 0.0),
        "price": found.price / caches,
        "min_ttl": floor,
        "max_ttl": cap if math.isfinite(cap) else None,
        "per_user": bool(personal or demand.users),
    }
    predicted = (hits, hits / float(rates.sum()), float(occupancies.sum()))
    return Plan(
        "ttl", table, capacity.amount, capacity.unit, *predicted, settings, demand.timed, demand.source
    )


def _read_limits(options: Fields) -> tuple[float, float]:
    floor, cap = options.duration("min_ttl", 0.0), options.duration("max_ttl", math.inf)
    if math.isinf(floor):
        raise options.error("min_ttl", "must be finite, such as 10s.")
    if cap < floor:
        raise options.error("max_ttl", f"is {cap:g}, below min_ttl. Make it at least {floor:g}.")
    return floor, cap


TTL = Optimiser(("min_ttl", "max_ttl"), plan_timers)
