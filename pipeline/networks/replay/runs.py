"""A replay as a stored run: one result row, and tables of its windows, caches and items."""

import hashlib
from typing import Any

import numpy as np
import polars as pl

from pipeline.networks.replay.driver import Replayed, Stretch, simulate
from pipeline.networks.replay.policies import NetworkPolicy
from pipeline.networks.replay.workload import Workload
from pipeline.plans.plan import Plan
from pipeline.simulation.runs import Run

PREDICTED = ("utility", "cost", "origin_load", "hops", "latency", "moves")


def replay_policy(workload: Workload, policy: NetworkPolicy, plan: Plan | None) -> Replayed:
    caches = policy.build(workload.scenario, workload.flows, plan, workload.hard_limit, workload.seed)
    return simulate(workload, caches)


def make_run(replayed: Replayed, policy: NetworkPolicy, plan: Plan | None, per_item: bool = False) -> Run:
    whole = replayed.whole
    workload, scenario = whole.workload, whole.workload.scenario
    trace = scenario.traffic.trace if scenario.traffic else None
    fingerprint, settings = workload.fingerprint, plan.settings if plan else {}
    limit = "hard" if workload.hard_limit or "mcd" not in policy.name else "mean"
    valued = (scenario.utility, scenario.costs, scenario.sensors)
    identity = (
        fingerprint,
        valued,
        policy.label,
        plan and plan.fingerprint,
        workload.warmup,
        workload.seed,
        limit,
    )
    row = {
        "run": hashlib.sha256(repr(identity).encode()).hexdigest()[:20],
        "trace": f"{trace.name} on {scenario.name}" if trace else scenario.name,
        "policy": policy.label,
        "capacity": float(scenario.network.capacity.sum()),
        "unit": scenario.network.unit,
        **whole.figures(),
        "predicted_hit_ratio": plan and plan.hit_ratio,
        "predicted_occupancy": plan and plan.occupancy,
        "predicted_objective": plan and plan.objective,
        **{f"predicted_{name}": settings.get(name) for name in PREDICTED},
        "limit": limit,
        "is_bound": False,
        "seed": workload.seed,
        "warmup": workload.warmup,
        "plan": plan.path.stem if plan and plan.path else None,
        "plan_fingerprint": plan and plan.fingerprint,
        "trace_fingerprint": fingerprint,
    }
    tables = {"windows": pl.DataFrame(replayed.windows), "nodes": _nodes(whole, settings.get("nodes", []))}
    if per_item:
        tables["items"] = _items(whole)
    return Run(row, {name: table.to_arrow() for name, table in tables.items()})


def _nodes(whole: Stretch, predicted: list[dict[str, Any]]) -> pl.DataFrame:
    flows = whole.workload.flows
    requests = flows.by_cache(np.cumsum(whole.answered, axis=1)[:, 1:].astype(float))
    hits = flows.by_cache(whole.answered[:, 1:].astype(float))
    levels, shares = whole.distribution()
    by_name = {node["node"]: node for node in predicted}

    def from_plan(name: str) -> pl.Series:
        return pl.Series([by_name.get(node, {}).get(name) for node in flows.network.names], dtype=pl.Float64)

    return pl.DataFrame(
        {
            "node": flows.network.names,
            "capacity": flows.network.capacity,
            "requests": requests.astype(np.int64),
            "hits": hits.astype(np.int64),
            "hit_ratio": pl.Series(hits) / pl.Series(requests),
            "share": hits / whole.answered.sum(),
            "mean_occupancy": whole.mean_occupancy,
            "peak_occupancy": whole.peak_occupancy,
            "evictions": whole.evictions,
            **{f"predicted_{name}": from_plan(name) for name in ("hit_ratio", "share", "occupancy")},
            "median_ttl": from_plan("median_ttl"),
            "occupancy_bins": [
                level[share > 0].tolist() for level, share in zip(levels, shares, strict=True)
            ],
            "occupancy_shares": [share[share > 0].tolist() for share in shares],
        }
    ).fill_nan(None)


def _items(whole: Stretch) -> pl.DataFrame:
    flows = whole.workload.flows
    requests, misses = (
        np.bincount(flows.item, count, len(flows.keys)).astype(np.int64)
        for count in (whole.answered.sum(axis=1), whole.answered[:, 0])
    )
    return pl.DataFrame({"key": flows.keys, "requests": requests, "hits": requests - misses})
