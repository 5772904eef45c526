"""Rules kept inside the plan that they stand in for, so that one file serves both."""

from dataclasses import replace

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.parquet import damaged
from pipeline.plans.plan import Plan
from pipeline.rules.tables import SCHEMA, checked

_FIELDS = ("capacity", "unit", "objective", "hit_ratio", "occupancy", "settings", "timed", "source")


def with_rules(plan: Plan, rules: Plan) -> Plan:
    kept = {"table": rules.table.to_dicts(), **{name: getattr(rules, name) for name in _FIELDS}}
    return replace(plan, settings=plan.settings | {"rules": kept})


def has_rules(plan: Plan) -> bool:
    return plan.policy == "rules" or "rules" in plan.settings


def rules_of(plan: Plan) -> Plan:
    """The plan itself if it is a list of rules, or else the rules kept in it."""
    name = plan.path or "The plan"
    if not has_rules(plan):
        raise InputError(
            f"{name} holds no rules. Derive some: `pipeline export PLAN --trace LOG --save RULES`."
        )
    if plan.policy == "rules":
        return checked(plan)
    try:
        kept = plan.settings["rules"]
        table = pl.DataFrame(kept["table"], SCHEMA)
        rules = Plan("rules", table, path=plan.path, **{field: kept[field] for field in _FIELDS})
    except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise damaged(name, "plan", "its rules cannot be read") from error
    return checked(rules)
