"""`pipeline optimize`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from pipeline.base.units import format_amount, format_duration
from pipeline.cli.options import bytes_flag, example, json_flag
from pipeline.reporting.terminal import percent, print_facts, print_json, print_table

if TYPE_CHECKING:
    from pipeline.plans.plan import Plan

_SHOWN_ROWS = 10


@click.command(
    epilog=example(
        "pipeline optimize reports/fits/access.parquet --capacity 64MB --max-ttl 1h",
        "pipeline optimize model.yaml --policy soft-ttl --capacity 1.5 --alpha 2",
    )
)
@click.argument("model")
@click.option(
    "--policy",
    metavar="NAME",
    help="ttl, fractional-ttl, soft-ttl, overhearing, overhearing-only, caching-only or overhearing-bound."
    "  [default: ttl]",
)
@click.option("--capacity", metavar="C", help="Mean memory, such as 1000, 10% or 64MB.")
@bytes_flag
@click.option("--min-ttl", metavar="TIME", help="The shortest timer, such as 10s.")
@click.option("--max-ttl", metavar="TIME", help="The longest timer, such as 1h.")
@click.option("--alpha", metavar="A", help="Fairness between items, from 0 (none) to inf.")
@click.option("--utility", metavar="W", help="The worth of a cached fraction, such as linear or sqrt.")
@click.option("--step", metavar="TIME", help="The length of a step of a soft timer.")
@click.option("--steps", metavar="K", help="The number of those steps.")
@click.option("--users", metavar="M", help="Users who overhear, each with a cache.")
@click.option("--broadcasts", metavar="KIND", help="time-driven or event-driven.")
@click.option("--broadcast-rate", metavar="RATE", help="Broadcasts a second, of each item.")
@click.option(
    "--broadcast-factor", metavar="G", help="Broadcasts of each item, as a multiple of its ON rate."
)
@click.option("--estimation-time", metavar="TIME", help="The length of the event-driven estimation phase.")
@click.option("--tau", metavar="TIME", help="State the caching timer rather than optimise it.")
@click.option("--omega", metavar="TIME", help="State the age at which overhearing starts.")
@click.option("--hard-limit", is_flag=True, help="Refuse an overheard item when the cache is full.")
@click.option("-o", "--output", metavar="PLAN.parquet", help="[default: reports/plans/NAME-POLICY.parquet]")
@json_flag
def command(model: str, output: str | None, in_bytes: bool, as_json: bool, **options: Any) -> None:
    """Plan timers for a memory budget. MODEL is a fit, a YAML model, or a trace or log to fit first."""
    from pipeline.plans.optimization import optimize
    from pipeline.traces.places import trace_name

    plan = optimize(model, bytes=in_bytes, output=output, **options)
    if not output:
        name = trace_name(model).removesuffix(".yaml").removesuffix(".yml")
        plan = plan.save(f"reports/plans/{name}-{plan.policy}.parquet")
    if as_json:
        print_json(_document(plan))
    else:
        _print_plan(plan)


def _document(plan: Plan) -> dict[str, Any]:
    return {name: value for name, value in plan.settings.items() if not isinstance(value, list | dict)} | {
        "policy": plan.policy,
        "capacity": plan.capacity,
        "unit": plan.unit,
        "time_unit": "seconds" if plan.timed else "requests",
        "objective": plan.objective,
        "hit_ratio": plan.hit_ratio,
        "occupancy": plan.occupancy,
        "plan": plan.path,
        "utilities": plan.table["utility"].to_list(),
    }


def _print_plan(plan: Plan) -> None:
    def memory(amount: float | None) -> str | None:
        each = " per user" if plan.settings.get("per_user") else ""
        return None if amount is None else format_amount(amount, plan.unit) + each

    facts = {
        "policy": plan.policy,
        "capacity": memory(plan.capacity),
        "predicted hit ratio": percent(plan.hit_ratio),
        "predicted mean memory": memory(plan.occupancy),
        "objective": plan.objective,
        "upper bound": plan.settings.get("bound"),
        "users": plan.settings.get("users"),
        "broadcasts": plan.settings.get("broadcasts"),
        "plan": str(plan.path),
    }
    print_facts({name: value for name, value in facts.items() if value is not None})
    print()
    _print_rows(plan)
    print(f"\nCheck the prediction with: pipeline replay TRACE --plan {plan.path}")


def _print_rows(plan: Plan) -> None:
    """The rows that earn most, and the one for unseen items."""

    def mixed_ages(ages: list[float]) -> str:
        return " / ".join(format_duration(age, plan.timed) for age in ages)

    items = plan.table.drop_nulls("key")
    if items.height > _SHOWN_ROWS:
        items = items.sort("utility", descending=True, maintain_order=True).head(_SHOWN_ROWS)
    shown = items.vstack(plan.table.filter(plan.table["key"].is_null()).head(1))
    cells: dict[str, Callable[[Any], Any]] = {
        "key": lambda key: "(unseen items)" if key is None else key[:60],
        "user": lambda user: user,
        "ttl": lambda ttl: format_duration(ttl, plan.timed) if ttl else "do not store",
        "tau": mixed_ages,
        "omega": mixed_ages,
        "probability": lambda shares: " / ".join(f"{share:.3g}" for share in shares),
        "hit_ratio": percent,
        "occupancy": lambda amount: format_amount(amount, plan.unit),
    }
    names = [name for name in cells if name in shown.columns and shown[name].count()]
    print_table(names, [[cells[name](row[name]) for name in names] for row in shown.iter_rows(named=True)])
