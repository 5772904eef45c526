"""`optimize_network` and `replay_network`: timers for a network of caches, and a replay that checks them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.progress import log
from pipeline.base.units import format_amount, split_list
from pipeline.networks.chains import POLICIES
from pipeline.networks.planning import make_plan, require_network_plan
from pipeline.networks.replay.policies import NetworkPolicy
from pipeline.networks.replay.runs import make_run, replay_policy
from pipeline.networks.replay.workload import Workload
from pipeline.networks.scenarios.scenario import Scenario, read_scenario
from pipeline.plans.plan import Plan
from pipeline.results.store import require_writable, save_run
from pipeline.simulation.runs import Run

if TYPE_CHECKING:
    from pipeline.traces.sources import Source

TOLERATED_EXCESS = 1.05


@dataclass(frozen=True)
class NetworkReplay:
    """`results` has a row per policy; `nodes`, `windows` and `items` have rows for each of those.

    `plans` has the plan of each policy that has one, and `paths` each path's caches, origin side first.
    """

    results: pl.DataFrame
    nodes: pl.DataFrame
    windows: pl.DataFrame
    items: pl.DataFrame
    plans: dict[str, Plan]
    paths: dict[str, list[str]]


def optimize_network(
    scenario: PathLike | Mapping[str, Any],
    *,
    policy: str | None = None,
    trace: Source | None = None,
    train: float | None = None,
    bytes: bool = False,
    output: PathLike | None = None,
) -> Plan:
    """Plan `mcdp` or `mcd` timers for a scenario: a YAML file, or its settings as a mapping.

    The plan's table has a row per item, path and cache. Its settings hold the bounds and the caches.
    """
    read = read_scenario(scenario, trace=trace, train=train, bytes=bytes or None)
    listed = _policies(read, policy, "mcdp")
    planned = [each.name for each in listed if each.name in POLICIES]
    if policy is not None and (len(listed) > 1 or not planned):
        raise InputError(
            f"A plan is for one of {' or '.join(POLICIES)}. Give other policies to `network replay`."
        )
    plan = make_plan(read, [*planned, "mcdp"][0])
    refuse_overwriting([scenario, trace], output)
    return plan if output is None else plan.save(output)


def replay_network(
    scenario: PathLike | Mapping[str, Any],
    *,
    policy: str | Sequence[str] | None = None,
    plan: PathLike | Plan | None = None,
    trace: Source | None = None,
    train: float | None = None,
    bytes: bool = False,
    requests: int | None = None,
    warmup: int | str | None = None,
    limit: str | None = None,
    reverse_at: float | None = None,
    seed: int | None = None,
    per_item: bool = False,
    results: PathLike | None = None,
) -> NetworkReplay:
    """Run each policy on the same requests. `mcdp` and `mcd` are planned first, unless `plan` is theirs."""
    if results is not None:
        require_writable(results)
    given = plan if plan is None or isinstance(plan, Plan) else Plan.load(plan)
    if given:
        require_network_plan(given)
    options = {"requests": requests, "warmup": warmup, "limit": limit, "reverse_at": reverse_at, "seed": seed}
    read = read_scenario(scenario, trace=trace, train=train, bytes=bytes or None, **options)
    workload, policies = Workload.of(read), _policies(read, policy, given.policy if given else "mcdp")
    if given and given.policy not in [each.name for each in policies]:
        policies.insert(0, NetworkPolicy.parse(given.policy))
    plans, runs = {given.policy: given} if given else {}, []
    for each in policies:
        if each.name in POLICIES and each.name not in plans:
            plans[each.name] = make_plan(read, each.name)
        run = make_run(
            replay_policy(workload, each, plans.get(each.name)), each, plans.get(each.name), per_item
        )
        _warn_of_excess(run)
        if results is not None:
            save_run(run, results)
        runs.append(run)
    rows = pl.DataFrame([run.row for run in runs], infer_schema_length=None)
    nodes, windows, items = (_details(runs, name) for name in ("nodes", "windows", "items"))
    return NetworkReplay(rows, nodes, windows, items, plans, read.network.paths)


def _policies(scenario: Scenario, asked: str | Sequence[str] | None, usual: str) -> list[NetworkPolicy]:
    listed = split_list(asked) or split_list(scenario.fields.get("policy")) or [usual]
    return list({policy.label: policy for policy in map(NetworkPolicy.parse, listed)}.values())


def _details(runs: list[Run], name: str) -> pl.DataFrame:
    parts = [
        pl.DataFrame(run.tables[name]).select(pl.lit(run.row["policy"]).alias("policy"), pl.all())
        for run in runs
        if name in run.tables
    ]
    return pl.concat(parts, how="vertical_relaxed") if parts else pl.DataFrame()


def _warn_of_excess(run: Run) -> None:
    excess = pl.col("mean_occupancy") / pl.col("capacity")
    worst = pl.DataFrame(run.tables["nodes"]).top_k(1, by=excess).row(0, named=True)
    if worst["mean_occupancy"] > TOLERATED_EXCESS * worst["capacity"]:
        held, capacity = (
            format_amount(worst[name], run.row["unit"]) for name in ("mean_occupancy", "capacity")
        )
        log.warning(
            "Under %s, cache %s held %s on average, and its capacity is %s. Use --limit hard to enforce it.",
            *(run.row["policy"], worst["node"], held, capacity),
        )
