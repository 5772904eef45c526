"""`optimize`: from a model and a capacity to a plan, by the optimiser that the policy names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.parquet import peek_header
from pipeline.base.progress import log
from pipeline.base.registry import load_entry
from pipeline.base.yaml_files import load_yaml
from pipeline.demand.fits import Fit
from pipeline.demand.models import Demand
from pipeline.demand.stated import is_model_file, read_demand
from pipeline.plans.optimiser import Optimiser
from pipeline.plans.plan import Plan
from pipeline.traces.sources import Source, open_trace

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
_GRID_TTL = f"{_SOFT}:TTL"
_GRID_OPTIONS = ("step", "steps", "alpha", "utility")
_SHARED_OPTIONS = ("demand", "policy", "capacity", "bytes")

Model: TypeAlias = "Fit | Demand | Mapping[str, Any] | Source"
Number: TypeAlias = float | str | None


def optimize(
    model: Model,
    *,
    policy: str | None = None,
    capacity: Number = None,
    bytes: bool = False,
    min_ttl: Number = None,
    max_ttl: Number = None,
    alpha: Number = None,
    utility: str | None = None,
    step: Number = None,
    steps: int | None = None,
    users: int | None = None,
    broadcasts: str | None = None,
    broadcast_rate: Number = None,
    broadcast_factor: Number = None,
    estimation_time: Number = None,
    tau: Number = None,
    omega: Number = None,
    hard_limit: bool = False,
    output: PathLike | None = None,
) -> Plan:
    """Plan timers for a fit, a YAML model (or a mapping like one), or a trace, which is fitted first.

    A frame with a `model` or `rate` column and no `time` is a table of demand; any other holds requests.
    Options outrank those of the model; the policy is `ttl` unless one of them says otherwise.
    """
    flags = {
        "policy": policy,
        "capacity": capacity,
        "bytes": bytes or None,
        "min_ttl": min_ttl,
        "max_ttl": max_ttl,
        "alpha": alpha,
        "utility": utility,
        "step": step,
        "steps": steps,
        "users": users,
        "broadcasts": broadcasts,
        "broadcast_rate": broadcast_rate,
        "broadcast_factor": broadcast_factor,
        "estimation_time": estimation_time,
        "tau": tau,
        "omega": omega,
        "hard_limit": hard_limit or None,
    }
    refuse_overwriting(model, output)
    stated = _stated(model)
    options = (stated or Fields({})).overridden(**flags)
    chosen = options.choice("policy", OPTIMISERS, "ttl")
    on_grid = chosen == "ttl" and any(name in options for name in _GRID_OPTIONS)
    optimiser: Optimiser = load_entry({"ttl": _GRID_TTL} if on_grid else OPTIMISERS, chosen, "policy")
    _check_options(chosen, optimiser, stated, flags)
    if "capacity" in options:
        options.capacity("capacity")  # a mistake in it should not wait for a long fit
    demand = read_demand(stated) if stated else _demand_of(model, optimiser)
    if not demand.timed:
        log.warning("The trace has no times, so these timers count requests, not seconds.")
    plan = optimiser.solve(demand, options)
    if not demand.source and plan.unit == "items" and demand.table["size"].n_unique() > 1:
        log.warning("The capacity counts items, so the stated sizes are ignored. Add --bytes to use them.")
    return plan.save(output) if output else plan


def _stated(model: Model) -> Fields | None:
    if isinstance(model, Mapping):
        return Fields(model)
    return load_yaml(model) if isinstance(model, str | os.PathLike) and is_model_file(model) else None


def _check_options(policy: str, optimiser: Optimiser, stated: Fields | None, flags: dict[str, Any]) -> None:
    """A flag must apply to the policy. One file serves many policies, so it may hold their options too."""
    applicable = {*_SHARED_OPTIONS, *optimiser.options}
    for name, value in flags.items():
        if value is not None and name not in applicable:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {policy}. Leave it out.")
    if stated:
        known = [*_SHARED_OPTIONS, *flags, "timers"]
        stated.allow_only(dict.fromkeys([*known, *optimiser.options]))
        if idle := [name for name in known if name in stated and name not in applicable]:
            log.warning("%s has no use for %s in %s.", policy, ", ".join(idle), stated.source or "the model")


def _demand_of(model: Any, optimiser: Optimiser) -> Demand:
    if isinstance(model, Demand):
        return model
    if isinstance(model, pl.DataFrame) and {"model", "rate"} & set(model.columns) and "time" not in model:
        return Demand.from_table(model)
    if isinstance(model, str | Path) and (peek_header(model) or {}).get("kind", "trace") != "trace":
        model = Fit.load(model)
    if isinstance(model, Fit):
        return model.demand

    from pipeline.demand.fitting import fit_trace  # stated demand and stored fits need none of its kernels

    fitted = fit_trace(open_trace(model), optimiser.fit_model)
    for note in fitted.summary["notes"]:
        log.info("%s", note)
    return fitted.demand
