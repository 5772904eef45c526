"""A network's plan and its replays, for the terminal and as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pipeline.base.units import format_amount, format_duration
from pipeline.plans.plan import Plan
from pipeline.reporting.terminal import percent, print_facts, print_table, printable

Document = dict[str, Any]


def plan_document(plan: Plan) -> Document:
    return {
        "policy": plan.policy,
        "objective": plan.objective,
        "bound": plan.settings["bound"],
        "hit_ratio": plan.hit_ratio,
        "occupancy": {node["node"]: node["occupancy"] for node in plan.settings["nodes"]},
        "unit": plan.unit,
        **plan.settings,
        "plan": plan.path,
    }


def replay_documents(results: pl.DataFrame, nodes: pl.DataFrame, plans: Mapping[str, Plan]) -> list[Document]:
    """A document for each policy. One without a plan has the bound of another's, if there is one."""
    documents = []
    for row in results.to_dicts():
        own = nodes.filter(policy=row["policy"]).drop("policy").to_dicts()
        plan = plans.get(row["policy"]) or next(iter(plans.values()), None)
        leading = {
            "policy": row["policy"],
            "objective": row["objective"],
            "bound": plan.settings.get("bound") if plan else None,
            "hit_ratio": row["hit_ratio"],
            "occupancy": {node["node"]: node["mean_occupancy"] for node in own},
        }
        documents.append(leading | row | {"nodes": own})
    return documents


def print_plan(plan: Plan) -> None:
    settings = plan.settings
    facts = {
        "policy": plan.policy,
        "predicted hit ratio": percent(plan.hit_ratio),
        "objective": plan.objective,
        f"best possible for {plan.policy}": f"at most {settings['optimum_bound']:.6g}",
        "upper bound": settings["bound"],
        **({"cost": settings["cost"]} if settings["cost"] else {}),
        **{f"energy of {path}": used for path, used in settings.get("energy", {}).items()},
        "plan": plan.path,
    }
    print_facts(facts)
    print()
    print_table(
        ["cache", "capacity", "occupancy", "hit ratio", "of all", "timers", "shortest", "median", "longest"],
        [
            [
                node["node"],
                *(_amount(node[name], plan.unit) for name in ("capacity", "occupancy")),
                *(percent(node[name]) for name in ("hit_ratio", "share")),
                node["timers"] or 0,
                *(_duration(node[f"{name}_ttl"], plan) for name in ("shortest", "median", "longest")),
            ]
            for node in settings["nodes"]
        ],
    )


def print_replays(documents: Sequence[Document], plans: Mapping[str, Plan]) -> None:
    shared = any(row["any_copy_hit_ratio"] > row["hit_ratio"] for row in documents)
    columns = {
        "policy": lambda row: row["policy"],
        "hit ratio": lambda row: percent(row["hit_ratio"]),
        "predicted": lambda row: percent(row["predicted_hit_ratio"]),
        **({"any copy": lambda row: percent(row["any_copy_hit_ratio"])} if shared else {}),
        "objective": lambda row: _figure(row["objective"], 5),
        "predicted ": lambda row: _figure(row["predicted_objective"], 5),
        "origin load": lambda row: _figure(row["origin_load"]),
        **{name: lambda row, name=name: _figure(row[name]) for name in ("hops", "latency", "moves")},
    }
    print_table(list(columns), [[cell(row) for cell in columns.values()] for row in documents])
    if shared:
        print(
            '"any copy" also counts the misses for which a cache on the way held the item for another path.'
        )
    for row in [row for row in documents if row["policy"] in plans] or documents[:1]:
        print(f"\n{printable(row['policy'])}, {row['requests']:,} requests, {row['limit']} limit:")
        _print_nodes(row, plans.get(row["policy"]))


def _print_nodes(row: Document, plan: Plan | None) -> None:
    print_table(
        [
            "cache",
            "median timer",
            "hit ratio",
            "predicted",
            "capacity",
            "mean",
            "predicted",
            "peak",
            "evictions",
        ],
        [
            [
                node["node"],
                _duration(node["median_ttl"], plan),
                *(percent(node[name]) for name in ("hit_ratio", "predicted_hit_ratio")),
                *(
                    _amount(node[name], row["unit"])
                    for name in ("capacity", "mean_occupancy", "predicted_occupancy", "peak_occupancy")
                ),
                node["evictions"],
            ]
            for node in row["nodes"]
        ],
    )


def _figure(value: float | None, digits: int = 3) -> str | None:
    if value is None:
        return None
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _amount(amount: float | None, unit: str) -> str | None:
    return format_amount(amount, unit) if unit == "bytes" and amount is not None else _figure(amount)


def _duration(seconds: float | None, plan: Plan | None) -> str | None:
    return None if seconds is None or plan is None else format_duration(seconds, plan.timed)
