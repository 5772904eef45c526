"""A plan's TTL rules, and its server's settings, as JSON."""

import json
from dataclasses import asdict
from typing import Any

from pipeline.base.units import format_amount
from pipeline.plans.plan import Plan
from pipeline.rules.timers import timers_of


def prediction(rules: Plan) -> str:
    unit = "bytes" if rules.unit == "bytes" else "items"
    if replayed := rules.settings.get("replayed"):
        held = format_amount(replayed["occupancy"], unit)
        return (
            "Replayed on the part of the log that they were not learnt from: hit ratio "
            f"{replayed['hit_ratio']:.1%}, with {held} fresh on average."
        )
    basis = (
        "the trace" if rules.settings.get("basis") == "trace" else "the plan's rates alone, taken as Poisson"
    )
    held = format_amount(rules.occupancy or 0, unit)
    return f"Predicted from {basis}: hit ratio {rules.hit_ratio or 0:.1%}, with {held} fresh on average."


def json_config(rules: Plan | None, plan: Plan, for_advised: bool = False) -> str:
    """`rules` stand in for `plan`, unless they are the plan. `for_advised` names its server as theirs."""
    document = _rules(rules, None if plan.policy == "rules" else plan) if rules else {}
    if advised := plan.deployment:
        document = {"server": advised.server, **document, "settings_for": advised.server}
        if for_advised:
            document["server"] = advised.server
        document |= {"settings": advised.settings, "promised": asdict(advised.promised)}
        document |= {"classes": advised.classes}
    return json.dumps(document, indent=2) + "\n"


def _rules(rules: Plan, full_plan: Plan | None) -> dict[str, Any]:
    server = timers_of(rules.settings["server"])
    replayed = rules.settings.get("replayed") or {}
    whole = rules.timed and rules.settings["server"].startswith("redis")  # EX takes no fraction
    ttls = [int(ttl) if whole or ttl.is_integer() else ttl for ttl in rules.table["ttl"]]
    return {
        "server": rules.settings["server"],
        "hits_restart_timers": server.restarts,
        "ttl_unit": "seconds" if rules.timed else "requests",
        "capacity": rules.capacity,
        "unit": rules.unit,
        "predicted_from": rules.settings.get("basis"),
        "predicted_hit_ratio": rules.hit_ratio,
        "predicted_occupancy": rules.occupancy,
        "replayed_hit_ratio": replayed.get("hit_ratio"),
        "replayed_occupancy": replayed.get("occupancy"),
        "full_plan_predicted_hit_ratio": full_plan and full_plan.hit_ratio,
        "rules": [
            {
                "match": row["match"],
                "pattern": row["pattern"],
                "store": ttl > 0,
                "ttl": ttl or None,  # memcached reads 0 as "for ever"
                "share": row["share"],
                "predicted_hit_ratio": row["hit_ratio"],
                "predicted_occupancy": row["occupancy"],
            }
            for ttl, row in zip(ttls, rules.table.iter_rows(named=True), strict=True)
        ],
    }
