"""A scenario: a network, its demand, and what its operator values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.yaml_files import load_yaml
from pipeline.networks import sensors
from pipeline.networks.network import Flows, Network
from pipeline.networks.objective import Costs, Utility
from pipeline.networks.scenarios.layout_reading import read_layout
from pipeline.networks.scenarios.stated_flows import stated_flows
from pipeline.networks.scenarios.traced_flows import Traffic, traced_flows
from pipeline.networks.sensors import Sensors

SETTINGS = [
    *("name", "caches", "paths", "topology", "capacity", "origin", "edges", "bytes"),
    *("demand", "sizes", "shared", "trace", "train", "users"),
    *("utility", "discount", "costs", "sensors", "timers"),
    *("policy", "requests", "warmup", "seed", "limit", "reverse_at"),
]
UTILITIES = {
    "log": Utility(),
    "log1p": Utility(of_hit_rate=True),
    "linear": Utility(beta=0.0),
    "none": Utility(beta=0.0, scale=0.0),
}


@dataclass(frozen=True)
class Scenario:
    """`timers` is set if the scenario states one for each cache. `fields` holds the replay's options."""

    name: str
    flows: Flows
    traffic: Traffic | None
    utility: Utility
    costs: Costs
    sensors: Sensors | None
    timers: Floats | None
    fields: Fields

    @property
    def network(self) -> Network:
        return self.flows.network


def read_scenario(source: PathLike | Mapping[str, Any], **flags: Any) -> Scenario:
    """A YAML file or the same settings as a mapping. Flags that are not None outrank it."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"A scenario is the path of a YAML file or a mapping, not {type(source).__name__}.")
    written = Fields(source) if isinstance(source, Mapping) else load_yaml(source)
    fields = written.overridden(**flags).allow_only(SETTINGS)
    layout = read_layout(fields)
    utility, costs = _utility(fields), _costs(fields)
    if not utility.scale and not costs:
        raise fields.error(
            "utility", "is none and there are no costs, so nothing is left to optimise. Add costs."
        )
    _require_one_demand(fields)
    flows, traffic = (
        traced_flows(fields, layout) if "trace" in fields else (stated_flows(fields, layout), None)
    )
    name = fields.text("name", Path(fields.source).stem or "network")
    compression = _sensors(fields, flows, utility, costs) if "sensors" in fields else None
    return Scenario(name, flows, traffic, utility, costs, compression, _timers(fields, flows.network), fields)


def _require_one_demand(fields: Fields) -> None:
    traced = "trace" in fields
    for name in ("requests", "reverse_at") if traced else ("train", "users"):
        if name in fields:
            raise fields.error(name, f"does not apply {'to' if traced else 'without'} a trace. Remove it.")
    stated = [
        each
        for each in (fields, *(fields.sections("paths") if "paths" in fields else []))
        if "rates" in each or "demand" in each
    ]
    if traced and stated and fields.place("trace"):  # a trace given as a flag replaces the stated demand
        raise fields.error("trace", "is one demand too many: there are stated rates and a trace. Keep one.")


def _utility(fields: Fields) -> Utility:
    if isinstance(fields.get("utility"), Mapping):
        stated = fields.section("utility").allow_only(["beta", "weight"])
        by_rate = stated.choice("weight", ["rate", "equal"], "rate") == "rate"
        utility = Utility(stated.number("beta", least=0, most=10), by_rate=by_rate)
    else:
        utility = UTILITIES[fields.choice("utility", UTILITIES, "log")]
    return replace(utility, discount=fields.number("discount", 1.0, least=1e-3, most=1))


def _costs(fields: Fields) -> Costs:
    names = ["search", "fetch", "move"]
    stated = fields.section("costs", {}).allow_only(names)
    return Costs(*(stated.number(name, 0.0, least=0, most=1e15) for name in names))


def _timers(fields: Fields, network: Network) -> Floats | None:
    if "timers" not in fields:
        return None
    stated = _for_each(fields, "timers", network.names)
    return np.array([stated.duration(name) for name in network.names])


def _for_each(fields: Fields, name: str, owners: tuple[str, ...]) -> Fields:
    """A setting that is one value for all, or a mapping with a value for each."""
    if not isinstance(fields.get(name), Mapping):
        return Fields(
            dict.fromkeys(owners, fields.text(name)), fields.place(name), f"{fields.prefix}{name} for "
        )
    stated = fields.section(name)
    stated = Fields(
        {str(owner): value for owner, value in stated.raw.items()}, fields.place(name), stated.prefix
    )
    if unknown := sorted(stated.raw.keys() - set(owners)):
        raise stated.error(unknown[0], f"is none of {', '.join(owners[:20])}. Check its spelling.")
    return stated


def _sensors(fields: Fields, flows: Flows, utility: Utility, costs: Costs) -> Sensors:
    for broken, problem in (
        (not utility.needs_every_level, "need the utility log, or a beta of at least 1."),
        (costs.move, "have no move cost: carrying an item from its sensor is part of the fetch cost."),
        (flows.share_copies, "need each item on one path only. Add `shared: false`."),
        ("trace" in fields or "timers" in fields, "need stated demand, and choose their own timers."),
        (len(flows) > sensors.MAX_FLOWS, f"are limited to {sensors.MAX_FLOWS:,} items."),
    ):
        if broken:
            raise fields.error("sensors", problem)
    stated = fields.section("sensors").allow_only(["energy", "energy_per_unit", "least_volume"])
    paths = tuple(route.name for route in flows.network.routes)
    limits = _for_each(stated, "energy", paths)
    energy = np.array([limits.number(path, above=0) for path in paths])
    read = Sensors(
        energy,
        stated.number("energy_per_unit", 1.0, above=0),
        stated.number("least_volume", 0.0, least=0, most=1),
    )
    needed = read.energy_used(flows, np.full(flows.used.shape, read.least_volume))
    if (short := needed > energy).any():
        path = short.argmax()
        raise stated.error(
            "energy",
            f"of {energy[path]:g} is infeasible on the path {paths[path]!r}: at the least volume its items "
            f"still take {needed[path]:g}. Raise the energy, or lower least_volume.",
        )
    return read
