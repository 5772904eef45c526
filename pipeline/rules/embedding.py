"""Rules kept inside the plan that they stand in for, so that one file serves both."""

from dataclasses import replace

from pipeline.base.errors import InputError
from pipeline.plans.plan import Plan
from pipeline.rules.tables import checked


def with_rules(plan: Plan, rules: Plan) -> Plan:
    return replace(plan, rules=rules)


def has_rules(plan: Plan) -> bool:
    return plan.policy == "rules" or plan.rules is not None


def rules_of(plan: Plan) -> Plan:
    """The plan itself if it is a list of rules, or else the rules kept in it."""
    if plan.policy == "rules":
        return checked(plan)
    if plan.rules is None:
        raise InputError(
            f"{plan.path or 'The plan'} holds no rules. "
            "Derive some: `pipeline export PLAN --trace LOG --save RULES`."
        )
    return checked(replace(plan.rules, path=plan.path))
