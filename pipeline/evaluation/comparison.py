"""What the ideal policies earned: plain data, finished before any of it is put into words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.bootstrap import Estimate
from pipeline.demand.fits import Fit
from pipeline.evaluation.question import Question
from pipeline.evaluation.trial import Trial
from pipeline.plans.plan import Plan
from pipeline.simulation.runs import Run

ENOUGH = 0.9  # the knee is the size that earns this share of the hits of unlimited memory

SizeBasis = Literal["given", "cheapest", "target", "current", "knee"]


@dataclass(frozen=True)
class Standings:
    """Every policy at one capacity. `fixed_ttl` and `item_ttl` have the mean memory that `fitted` used."""

    capacity: float
    fitted: Trial
    fixed_ttl: Trial
    capped: Trial
    lru: Trial
    rivals: list[Trial]  # best first
    belady: Trial
    pfoo: Trial | None  # in bytes
    item_ttl: Trial | None = None  # at the given or advised sizes, if any timer is allowed

    @property
    def bound(self) -> Trial:
        """What no cache of this size can pass."""
        return self.pfoo or self.belady

    @property
    def fixed_size(self) -> list[Trial]:
        return sorted([*self.rivals, self.capped], key=lambda trial: -trial.hit_ratio.value)

    @property
    def choice(self) -> Trial:
        """For a fixed size: the best policy, unless a simpler one ties with it."""
        best = self.fixed_size[0]
        simplest_first = (self.lru, self.rivals[0], best)
        return next(trial for trial in simplest_first if (best.hit_ratio - trial.hit_ratio).is_noise)

    @property
    def trials(self) -> list[Trial]:
        return [
            self.fitted,
            self.fixed_ttl,
            *self.fixed_size,
            self.belady,
            *filter(None, [self.item_ttl, self.pfoo]),
        ]


@dataclass(frozen=True)
class LeastMemory:
    """A policy's smallest trial that reached a target, and the memory that the target needs.

    Both are None if no trial did. `best_hit_ratio` is that of any of its trials.
    """

    name: str
    trial: Trial | None
    memory: Estimate | None
    best_hit_ratio: float


@dataclass(frozen=True)
class HourlyCost:
    trial: Trial
    per_hour: Estimate


@dataclass(frozen=True)
class LifetimeCost:
    """`cost` is per request, where an uncached one costs 1. Not caching has no plan."""

    name: str
    cost: Estimate
    hit_ratio: float = 0.0
    plan: Plan | None = None


@dataclass(frozen=True)
class TimerBound:
    """The most that timers which know the future can hit, at each rising mean occupancy."""

    occupancy: Floats
    hit_ratio: Floats

    def at(self, occupancy: float) -> float:
        return float(np.interp(occupancy, self.occupancy, self.hit_ratio))


@dataclass(frozen=True)
class Comparison:
    """A question that was not asked has None or an empty list."""

    question: Question
    sizes: list[Standings]
    advised: Standings  # one of `sizes`
    size_basis: SizeBasis
    curves: dict[str, list[Trial]]  # each policy by its name, from a tiny cache to an unlimited one
    timer_bound: TimerBound
    hazard_bound: Trial  # at the advised size
    fit: Fit | None  # of each item, on the early part
    plan: Plan  # fitted-ttl at the advised size, with the rules in it
    rules: Trial
    fitted_like_rules: Trial  # at the mean memory that the rules used
    fitted_like_fixed: Trial  # at the mean memory that the fixed TTL used
    lru_like_fitted: Trial | None  # at the hit ratio of fitted-ttl
    current: Trial | None
    best_like_current: Trial | None  # of those limited as the current setting is, at its memory
    least_memory: list[LeastMemory]  # least first
    costs: list[HourlyCost]  # cheapest first, but the current setting last
    lifetime_costs: list[LifetimeCost]  # the fitted choice first
    runs: list[Run]  # every replay behind these figures

    @property
    def best_possible(self) -> float:
        """With unlimited memory, only first requests miss."""
        return float(self.timer_bound.hit_ratio[-1])

    @property
    def trials(self) -> list[Trial]:
        listed = (trial for size in self.sizes for trial in size.trials)
        return [*listed, self.rules, *filter(None, [self.current])]


@dataclass(frozen=True)
class Part:
    """The early or the late part of a trace.

    `repeats` and `favourites` are shares of its requests: for an item that it asked for before, and for the
    items that the early part asked for most. They are taken over equal numbers of rows in both parts.
    """

    requests: int
    start: float
    end: float
    repeats: float
    favourites: float

    @property
    def duration(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Parts:
    early: Part
    late: Part
    timed: bool
