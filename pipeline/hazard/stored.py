"""A fitted plan as the Advisor and replay run it, checked so that a damaged file never reaches a kernel."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.parquet import damaged
from pipeline.hazard.account import new_account
from pipeline.hazard.classes import Tree
from pipeline.hazard.eviction import EvictionTable
from pipeline.hazard.following import Shadows, plan_shadows
from pipeline.hazard.history import FEATURES, GROUP, OPERATION, SIZE
from pipeline.hazard.lifetimes import LifetimeChoices
from pipeline.hazard.steering import Steering
from pipeline.plans.hazard_model import HazardModel
from pipeline.plans.plan import Plan

BUDGETED, PRICED = "fitted-ttl", "fitted-ttl-priced"
_INPUTS = {"size": SIZE, "op": OPERATION, "group": GROUP}


@dataclass(frozen=True)
class Classifier:
    """Everything between a request and its class."""

    tree: Tree
    window: int
    groups: dict[str, float]
    other_group: float
    usual_size: float

    @property
    def inputs(self) -> tuple[str, ...]:
        """What the tree asks of a request, besides its key and time."""
        return tuple(name for name, feature in _INPUTS.items() if feature in self.tree.feature)

    def as_settings(self) -> dict[str, Any]:
        tree = {name: column.tolist() for name, column in self.tree._asdict().items()}
        return vars(self) | {"tree": tree, "groups": self.groups if "group" in self.inputs else {}}


def read_classifier(plan: Plan) -> Classifier:
    with _model_of(plan) as model:
        stored = model.classifier
        tree = Tree(
            *(np.array(stored["tree"][name], kind) for name, kind in zip(Tree._fields, "qdq", strict=True))
        )
        _require(tree.feature.ndim == 1 and len(tree.feature) > 0 and len({c.shape for c in tree}) == 1)
        nodes, leaf = np.arange(len(tree.feature)), tree.feature < 0
        _require(tree.feature < len(FEATURES))
        _require(np.where(leaf, tree.child >= 0, tree.child > nodes))
        _require(tree.child < np.where(leaf, plan.table.height, len(nodes) - 1))
        _require(stored["window"] >= 1)
        groups = {name: float(rank) for name, rank in dict(stored["groups"]).items()}
        return Classifier(
            tree, int(stored["window"]), groups, float(stored["other_group"]), float(stored["usual_size"])
        )


def read_lifetime_choices(plan: Plan) -> LifetimeChoices:
    with _model_of(plan) as model:
        lifetimes = _rising(model.lifetimes)
        if plan.policy == PRICED:
            table = _matrix(plan, "rungs", len(lifetimes) + 1)
            _require(table <= len(lifetimes))
        else:
            table = _matrix(plan, "worth", len(lifetimes))
        return LifetimeChoices(lifetimes, table.ravel(), float(model.max_age or math.inf))


def read_steering(plan: Plan, capacity: float | None, longest: float) -> tuple[Steering, list[float]]:
    """The steering for any capacity, and its empty account for timers up to `longest`."""
    with _model_of(plan) as model:
        prices, occupancies, swings = np.array([model.prices, model.occupancies, model.swings], float)
        _require(prices.ndim == 1)
        capacity, span, reopens = float(capacity or 0), float(model.span), float(model.trained_until)
        _require(
            0 < capacity < math.inf and 0 < span < math.inf and math.isfinite(reopens) and swings.min() >= 0
        )
        swing = swings[level_for(occupancies, capacity)]
        steering = Steering(prices, occupancies, float(swing), span)
        return steering, new_account(capacity, float(longest), reopens)


def read_eviction_table(plan: Plan, capacity: float | None) -> EvictionTable:
    with _model_of(plan) as model:
        ages = np.append(_rising(model.eviction_ages)[:-1], math.inf)
        densities = _matrix(plan, "eviction_worth", len(ages))
        _require(capacity is not None and capacity > 0 and len(ages) < 1000)
        return EvictionTable(ages, densities.ravel(), float(capacity or 0), float(model.max_age or math.inf))


def read_shadows(plan: Plan, capacity: float) -> Shadows | None:
    with _model_of(plan) as model:
        if model.burstiness is None or model.mean_size is None:
            return None
        _require(0 <= model.burstiness <= 1 and 1 <= model.mean_size < math.inf)
        return plan_shadows(capacity / model.mean_size, model.classifier["window"], model.burstiness)


def read_life_table(plan: Plan, *, in_requests: bool) -> tuple[Floats, Floats]:
    """The ends of the age bins and, by class, the chance that a copy which enters one is asked for in it."""
    with _model_of(plan) as model:
        ages = _rising(model.ages_in_requests if in_requests else model.ages)
        asked = _matrix(plan, "asked_in_requests" if in_requests else "asked", len(ages))
        _require(asked <= 1)
        return ages, asked


def read_hazards(plan: Plan) -> tuple[Floats, dict[str, Floats]]:
    """The ends of the age bins, and the hazard in each, by how often the item has been requested."""
    with _model_of(plan) as model:
        ages = _rising(model.ages)
        hazards = {name: np.array(rates, float) for name, rates in dict(model.hazards).items()}
        _require(len(ages) > 1 and all(rates.shape == ages.shape for rates in hazards.values()))
        return ages, hazards


def read_prices(plan: Plan) -> tuple[float, Floats]:
    """The price of a hit, and of a request that finds nothing: left uncached, then stored on each tier."""
    with _model_of(plan) as model:
        writes = np.array([1.0, *(model.write_prices or [])], float)
        _require(writes.shape == (len(model.lifetimes) + 1,))
        return float(plan.settings["read_price"]), writes


def read_keys(plan: Plan) -> list[str]:
    with _model_of(plan) as model:
        return list(map(str, model.keys))


def level_for(occupancies: Floats, capacity: float) -> int:
    """The place of the lowest price that keeps within the capacity."""
    return max(int(np.searchsorted(occupancies, capacity, "right")) - 1, 0)


def _rising(values: object) -> Floats:
    array = np.array(values, float)
    _require(array.ndim == 1 and len(array) > 0 and np.isfinite(array).all())
    _require(np.diff(array, prepend=0.0) > 0)
    return array


def _matrix(plan: Plan, column: str, width: int) -> Floats:
    _require(column in plan.table.columns)
    matrix = np.array(plan.table[column].to_list(), float)
    _require(matrix.shape == (plan.table.height, width) and (matrix >= 0).all())
    return matrix


def _require(holds: Any) -> None:
    if not np.all(holds):
        raise ValueError


@contextmanager
def _model_of(plan: Plan) -> Iterator[HazardModel]:
    """Whatever goes wrong while the model is read is reported as damage to the plan."""
    try:
        if plan.model is None:
            raise ValueError
        yield plan.model
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise damaged(plan.path or "The plan", "plan", "its model is incomplete or inconsistent") from error
