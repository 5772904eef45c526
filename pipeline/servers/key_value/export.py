"""A key-value plan as its server's configuration, or as TTL rules in JSON."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pipeline.base.fields import Fields
from pipeline.plans.deployment import Deployment
from pipeline.rules.patterns import DEFAULT, PREFIX
from pipeline.servers.key_value.lifetimes import Lifetime
from pipeline.servers.key_value.product import Product


def config_text(product: Product, deployment: Deployment, options: Mapping[str, Any] | None = None) -> str:
    """The application sets the TTLs, so they are comments here."""
    setting = product.setting_of(deployment)
    lines = setting.server.config()
    if Fields(deployment.settings).flag("size_is_a_floor"):
        lines.insert(0, "# The capture was too short to size the server. If yours is larger, keep its size.")
    changed = [_instruction(each) for each in setting.lifetimes if each.ttl]
    if changed:
        lines += [
            "",
            "# TTLs for the application to set, in whole seconds. Others stay as they are.",
            *changed,
        ]
    return "\n".join(lines) + "\n"


def _instruction(lifetime: Lifetime) -> str:
    keys = f"keys that start with {json.dumps(lifetime.prefix)}" if lifetime.prefix else "other keys"
    reads = f", and read them with GETEX key EX {lifetime.ttl}" if lifetime.getex else ""
    return f"#   {keys}: {'' if lifetime.lengthens else 'at most '}{lifetime.ttl} s{reads}"


def json_text(product: Product, deployment: Deployment, options: Mapping[str, Any]) -> str:
    """The first rule that matches a key gives its TTL. A null one leaves it as the application has it."""
    setting, promised = product.setting_of(deployment), deployment.promised
    classes = sorted(deployment.classes, key=lambda row: -len(str(row.get("prefix"))))
    reads = sum(row["requests"] for row in classes)
    rules = [
        {
            "match": PREFIX if row.get("prefix") else DEFAULT,
            "pattern": row.get("prefix", ""),
            "store": True,
            "ttl": row.get("ttl"),
            "share": row["requests"] / max(reads, 1),
            "predicted_hit_ratio": row.get("hit_ratio"),
            "predicted_occupancy": row.get("memory"),
        }
        for row in classes
    ]
    document = {
        "server": deployment.server,
        "hits_restart_timers": any(each.getex for each in setting.lifetimes),
        "ttl_unit": "seconds",
        "capacity": setting.server.capacity,
        "unit": "bytes",
        "predicted_from": "trace",
        "predicted_hit_ratio": promised.hit_ratio,
        "predicted_occupancy": sum(row.get("memory", 0) for row in classes),
        "full_plan_predicted_hit_ratio": None,
        "rules": rules,
        "settings_for": deployment.server,
        "settings": deployment.settings,
        "promised": asdict(promised),
        "classes": deployment.classes,
    }
    return json.dumps(document, indent=2) + "\n"
