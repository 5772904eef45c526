"""What an optimiser is, and the capacity that each one is given."""

from collections.abc import Callable
from dataclasses import dataclass

from pipeline.base.fields import Fields
from pipeline.base.units import Capacity
from pipeline.demand.models import Demand
from pipeline.plans.plan import Plan


@dataclass(frozen=True)
class Optimiser:
    """A registry entry. `options` names what `solve` reads besides `capacity` and `bytes`.

    `fit_model` is the model that a trace is fitted with, when one is given in place of a fit.
    """

    options: tuple[str, ...]
    solve: Callable[[Demand, Fields], Plan]
    fit_model: str = "auto"


def read_capacity(demand: Demand, options: Fields) -> Capacity:
    """The capacity as an amount of items or bytes, never a share."""
    if "capacity" not in options:
        raise options.error("capacity", "is missing. Give --capacity, such as 1000, 10% or 64MB.")
    asked = options.capacity("capacity", options.flag("bytes"))
    return Capacity(demand.resolve(asked), asked.in_bytes)
