"""The part of a fitted plan that its classes share. `hazard.stored` checks the numbers before use."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class HazardModel:
    """The plan's table has the rest: a row for each class, with its own hazards.

    `ages` are the ends of the age bins, and `hazards` has the rate in each by how often an item has been
    requested. `span` and `trained_until` describe the training part, and `keys` are a sample of its keys.
    """

    classifier: dict[str, Any]
    ages: list[float]
    hazards: dict[str, list[float]]
    lifetimes: list[float]
    max_age: float | None
    span: float
    trained_until: float
    keys: list[str]

    # Within a capacity: what each price of memory buys, and the age bins for a hard limit.
    prices: list[float] | None = None
    occupancies: list[float] | None = None
    swings: list[float] | None = None
    eviction_ages: list[float] | None = None
    ages_in_requests: list[float] | None = None

    # For the shadow caches, which a plan of format 1 runs without. `burstiness` is the share of the training
    # requests that would have to move, for them to come at an even pace.
    burstiness: float | None = None
    mean_size: float | None = None

    # Under a provider's prices: what it costs to write a copy with each lifetime.
    write_prices: list[float] | None = None

    def to_json(self) -> dict[str, Any]:
        """Without the fields of the other kind of plan."""
        return {name: value for name, value in vars(self).items() if value is not None or name == "max_age"}
