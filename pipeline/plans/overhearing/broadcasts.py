"""Where broadcasts come from, as a model's options say."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.plans.overhearing.audience import Audience, knows_users


@dataclass(frozen=True)
class Broadcasts:
    """`rate` is each row's Poisson rate (lambda), or None when the broadcasts are users' misses."""

    kind: str
    rate: Floats | None


def read_broadcasts(demand: Demand, options: Fields, audience: Audience) -> Broadcasts:
    """Unless `broadcasts` says otherwise, they are time-driven if any rate is given, else event-driven."""
    rate = _read_rates(demand, options, audience)
    usual = "event-driven" if rate is None else "time-driven"
    kind = options.choice("broadcasts", ("time-driven", "event-driven"), usual)
    if kind == "time-driven":
        if rate is None:
            raise options.error("broadcast_rate", "is missing. Give --broadcast-rate or --broadcast-factor.")
        return Broadcasts(kind, rate)
    if not knows_users(demand, options):
        raise options.error(
            "users",
            "is missing. Give --users, whose misses are then the broadcasts, or give time-driven "
            "broadcasts with --broadcast-rate or --broadcast-factor.",
        )
    return Broadcasts(kind, None)


def _read_rates(demand: Demand, options: Fields, audience: Audience) -> Floats | None:
    if "broadcast_rate" in options and "broadcast_factor" in options:
        raise options.error("broadcast_factor", "and broadcast_rate each set the broadcasts. Keep one.")
    if "broadcast_rate" in options:
        return np.full(len(audience.item), options.number("broadcast_rate", least=0, infinite=True))
    if "broadcast_factor" in options:
        # Users share a base station, so an item has one rate however their demand for it differs.
        total, rows = (np.bincount(audience.item, of)[audience.item] for of in (audience.on_rate, None))
        return options.number("broadcast_factor", least=0, most=1e30) * total / rows
    stated = demand.table["broadcast_rate"]
    return stated.fill_null(0.0).to_numpy() if stated.count() else None
