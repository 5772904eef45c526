"""From a scenario to a plan of timers, and from a plan back to arrays that the simulator takes."""

from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.progress import progress
from pipeline.networks import chains
from pipeline.networks.network import Flows
from pipeline.networks.performance import Performance
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.networks.sensors import compression_ratios
from pipeline.networks.solvers.placement import place
from pipeline.plans.matching import LEAST_SHARED_KEYS
from pipeline.plans.plan import Plan


def make_plan(scenario: Scenario, policy: str) -> Plan:
    """Every prediction is worked out from the timers as they will run, not from the solver's optimum."""
    flows, network = scenario.flows, scenario.network
    with progress(f"Planning {scenario.name}"):
        placement = place(scenario, policy)
    if scenario.timers is None:
        timers = chains.timers_for(policy, flows.rate, placement.held, flows.length)
    else:
        timers = scenario.timers[flows.cache] * flows.used
    predicted = predict(scenario, policy, timers, placement.volume)
    overall, table = predicted.overall(), _table(predicted, timers)
    occupancy = flows.occupancy(predicted.held * predicted.volume)
    objective, hit_ratio = overall.pop("objective"), overall.pop("hit_ratio")
    settings = {
        "scenario": scenario.name,
        "bound": float(placement.bound),
        "optimum_bound": float(placement.optimum_bound),
        "gap": float(placement.optimum_bound - objective),
        **overall,
        "nodes": _nodes(predicted, occupancy, table),
        "paths": network.paths,
    }
    if scenario.sensors:
        used = scenario.sensors.energy_used(flows, placement.volume)
        settings["energy"] = dict(zip(settings["paths"], used.tolist(), strict=True))
    trace = scenario.traffic.trace if scenario.traffic else None
    return Plan(
        policy=policy,
        table=pl.concat([table, _for_unseen_items(table)]) if trace else table,
        capacity=float(network.capacity.sum()),
        unit=network.unit,
        objective=objective,
        hit_ratio=hit_ratio,
        occupancy=float(occupancy.sum()),
        settings=settings,
        timed=trace.timed if trace else True,
        source=trace.fingerprint if trace else None,
    )


def predict(scenario: Scenario, policy: str, timers: Floats, volume: Floats) -> Performance:
    flows = scenario.flows
    held = chains.hit_probabilities(policy, flows.rate, timers, flows.length)
    answered = np.column_stack([np.maximum(1 - held.sum(axis=1), 0), held])
    moves = flows.rate @ (answered * chains.moves_per_request(policy, flows.length, held.shape[1])).sum(
        axis=1
    )
    return Performance(scenario, flows, answered, volume, moves)


def planned_arrays(plan: Plan, scenario: Scenario, flows: Flows) -> tuple[Floats, Floats]:
    """The plan's timers and volumes for these flows, by key and path. Unplanned items are not stored."""
    name = plan.path or "The plan"
    _require_fit(plan, scenario)
    rows = plan.table.select(
        "key",
        "path",
        "level",
        pl.when("passed").then(chains.PASSED).otherwise("ttl").alias("timer"),
        "volume",
    ).unique(["key", "path", "level"], keep="first")
    wanted = _entries(flows, *np.nonzero(flows.used))
    own = wanted.join(rows, on=["key", "path", "level"], how="left", maintain_order="left")
    if own["timer"].count() < LEAST_SHARED_KEYS * min(wanted.height, rows["key"].count()):
        raise InputError(
            f"{name} was made for other items than those of {scenario.name}. Optimize this scenario."
        )
    unseen = rows.filter(pl.col("key").is_null()).drop("key")
    usual = wanted.join(unseen, on=["path", "level"], how="left", maintain_order="left")
    timers, volume = np.zeros(flows.used.shape), np.ones(flows.used.shape)
    timers[flows.used] = own["timer"].fill_null(usual["timer"]).fill_null(0)
    volume[flows.used] = own["volume"].fill_null(1)
    last = timers[np.arange(len(flows)), flows.length - 1]
    if not (
        ((timers >= 0) | (timers == chains.PASSED)).all()
        and (last >= 0).all()
        and ((volume > 0) & (volume <= 1)).all()
    ):
        raise InputError(
            f"{name} has a negative timer, a volume outside (0, 1] or a passed edge. Optimize again."
        )
    return timers, volume


def require_network_plan(plan: Plan) -> None:
    columns = {"key", "path", "level", "ttl", "passed", "volume"}
    if plan.policy not in chains.POLICIES or not columns <= set(plan.table.columns):
        raise InputError(
            f"{plan.path or 'The plan'} is not for a network. Make one with `pipeline network optimize`."
        )


def _require_fit(plan: Plan, scenario: Scenario) -> None:
    name = plan.path or "The plan"
    if plan.settings.get("paths") != scenario.network.paths or plan.unit != scenario.network.unit:
        raise InputError(f"{name} was made for other paths or units. Optimize {scenario.name} again.")
    if plan.timed != (scenario.traffic.trace.timed if scenario.traffic else True):
        raise InputError(f"{name} and {scenario.name} do not both count in seconds. Optimize this scenario.")


def _entries(flows: Flows, flow: Ints, level: Ints) -> pl.DataFrame:
    paths = pl.Series([route.name for route in flows.network.routes])
    return pl.DataFrame(
        {
            "key": flows.keys.gather(flows.item[flow]),
            "path": paths.gather(flows.path[flow]),
            "level": level + 1,
        }
    )


def _table(predicted: Performance, timers: Floats) -> pl.DataFrame:
    flows, used = predicted.flows, predicted.flows.used
    flow, level = np.nonzero(used)
    return _entries(flows, flow, level).with_columns(
        cache=pl.Series(flows.network.names).gather(flows.cache[used]),
        ttl=np.maximum(timers[used], 0),
        passed=timers[used] == chains.PASSED,
        rate=flows.rate[flow],
        hit_ratio=predicted.held[used],
        occupancy=(predicted.held * predicted.volume)[used] * flows.size[flow],
        utility=predicted.utilities()[used],
        compression=compression_ratios(predicted.volume)[used],
        volume=predicted.volume[used],
    )


def _for_unseen_items(table: pl.DataFrame) -> pl.DataFrame:
    """An item that the fit never saw on a path gets the timers of a typical one among the rarest there."""
    flows = table.group_by("path", "key").agg(pl.col("rate").first(), pl.col("hit_ratio").sum())
    rarest = flows.filter(pl.col("rate") == pl.col("rate").min().over("path")).sort("hit_ratio", "key")
    typical = rarest.group_by("path").agg(pl.col("key").get(pl.len() // 2))
    rows = table.join(typical, on=["path", "key"], how="semi", maintain_order="left")
    unknown = ("key", "rate", "hit_ratio", "occupancy", "utility")
    return rows.with_columns(pl.lit(None, table.schema[name]).alias(name) for name in unknown)


def _nodes(predicted: Performance, occupancy: Floats, table: pl.DataFrame) -> list[dict[str, Any]]:
    network = predicted.flows.network
    ttl = pl.col("ttl").filter(pl.col("ttl") > 0)
    timers = table.group_by("cache").agg(
        timers=ttl.len(), shortest_ttl=ttl.min(), median_ttl=ttl.median(), longest_ttl=ttl.max()
    )
    nodes = pl.DataFrame(
        {"node": network.names, "capacity": network.capacity, "occupancy": occupancy, **predicted.by_cache()}
    )
    return (
        nodes.fill_nan(None)
        .join(timers, left_on="node", right_on="cache", how="left", maintain_order="left")
        .to_dicts()
    )
