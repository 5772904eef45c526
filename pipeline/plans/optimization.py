"""From a model and a budget to a plan, by the optimiser that the policy names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.fields import Fields
from pipeline.base.registry import load_entry
from pipeline.base.yaml_files import load_yaml
from pipeline.demand.models import Demand
from pipeline.demand.stated import read_demand
from pipeline.plans.optimiser import Optimiser
from pipeline.plans.plan import Plan

_SOFT = "pipeline.plans.soft.optimisers"
_OVERHEARING = "pipeline.plans.overhearing.optimisers"

OPTIMISERS = {
    "ttl": "pipeline.plans.ttl.optimiser:TTL",
    "fractional-ttl": f"{_SOFT}:FRACTIONAL_TTL",
    "soft-ttl": f"{_SOFT}:SOFT_TTL",
    "overhearing": f"{_OVERHEARING}:OPTIMAL",
    "overhearing-only": f"{_OVERHEARING}:OVERHEARING_ONLY",
    "caching-only": f"{_OVERHEARING}:CACHING_ONLY",
    "overhearing-bound": f"{_OVERHEARING}:BOUND",
}
_GRID_OPTIONS = ("step", "steps", "alpha", "utility")


def optimize(model: Any, *, policy: str | None = None, output: PathLike | None = None, **flags: Any) -> Plan:
    """Plan timers for `model`: a YAML file, a mapping like one, or a Demand."""
    stated = Fields(model) if isinstance(model, Mapping) else Fields({})
    if isinstance(model, str | Path):
        stated = load_yaml(model)
    options = stated.overridden(policy=policy, **flags)
    optimiser = _find_optimiser(options)
    if isinstance(model, pl.DataFrame):
        model = Demand.from_table(model)
    plan = optimiser.solve(model if isinstance(model, Demand) else read_demand(stated), options)
    return plan.save(output) if output else plan


def _find_optimiser(options: Fields) -> Optimiser:
    policy = options.choice("policy", OPTIMISERS, "ttl")
    on_grid = policy == "ttl" and any(name in options for name in _GRID_OPTIONS)
    return load_entry({"ttl": f"{_SOFT}:TTL"} if on_grid else OPTIMISERS, policy, "policy")
