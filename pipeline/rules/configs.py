"""Rules as the text of a server's configuration. Text from a log appears only as an escaped expression."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import jinja2

from pipeline.base.errors import InputError
from pipeline.base.units import format_amount
from pipeline.plans.plan import Plan
from pipeline.rules.tables import patterns_of
from pipeline.rules.timers import timers_of

_TEMPLATES = {"nginx": "nginx.conf.j2", "varnish": "varnish.vcl.j2"}
_HOST = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|\[[0-9A-Fa-f:]+\]"
_KEYS_PER_MEGABYTE = 4000  # half of what nginx's key zone holds, to leave room for growth
_LEAST_INACTIVE = 600


@dataclass(frozen=True)
class Site:
    """Where the origin is, and where nginx listens and stores."""

    origin: str
    listen: str
    cache_path: str

    def __post_init__(self) -> None:
        origin = re.fullmatch(rf"(?:{_HOST}):([0-9]{{1,5}})", self.origin)
        if not origin or not 0 < int(origin[1]) < 2**16:
            raise InputError(f"origin {self.origin!r} is not HOST:PORT. Write it like 127.0.0.1:8080.")
        listen = re.fullmatch(rf"(?:(?:{_HOST}):)?([0-9]{{1,5}})", self.listen)
        if not listen or not 0 < int(listen[1]) < 2**16:
            raise InputError(
                f"listen {self.listen!r} is not [ADDRESS:]PORT. Write it like 80 or 127.0.0.1:8000."
            )
        if not re.fullmatch(r"[\w./@+:~ -]{1,1000}", self.cache_path):
            raise InputError(
                f"cache_path {self.cache_path!r} may hold only letters, digits, spaces and ./@+:~_-"
            )


def server_config(rules: Plan, server: str, site: Site) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.rules"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    rows = zip(patterns_of(rules), rules.table.iter_rows(named=True), strict=True)
    listed = [
        {
            "expression": pattern.expression(over_bytes=True),
            "stored": row["ttl"] > 0,
            "ttl": f"{row['ttl']:.3f}".rstrip("0").rstrip(".") + "s",
            "note": f"{row['share']:.1%} of requests, predicted hit ratio {row['hit_ratio']:.1%}",
        }
        for pattern, row in rows
    ]
    host, _, port = site.origin.rpartition(":")
    return environment.get_template(_TEMPLATES[server]).render(
        rules=listed,
        prediction=prediction(rules),
        site=site,
        origin_host=host,
        origin_port=port,
        inactive=max(math.ceil(max(rules.table["ttl"])) + 1, _LEAST_INACTIVE),
        zone_megabytes=min(10 + int(rules.settings.get("keys", 0)) // _KEYS_PER_MEGABYTE, 4096),
    )


def prediction(rules: Plan) -> str:
    basis = (
        "the trace" if rules.settings.get("basis") == "trace" else "the plan's rates alone, taken as Poisson"
    )
    held = format_amount(rules.occupancy or 0, "bytes" if rules.unit == "bytes" else "items")
    return f"Predicted from {basis}: hit ratio {rules.hit_ratio or 0:.1%}, with {held} fresh on average."


def json_config(rules: Plan, full_plan: Plan | None) -> str:
    server = timers_of(rules.settings["server"])
    document: dict[str, Any] = {
        "server": rules.settings["server"],
        "hits_restart_timers": server.restarts,
        "ttl_unit": "seconds" if rules.timed else "requests",
        "capacity": rules.capacity,
        "unit": rules.unit,
        "predicted_from": rules.settings.get("basis"),
        "predicted_hit_ratio": rules.hit_ratio,
        "predicted_occupancy": rules.occupancy,
        "full_plan_predicted_hit_ratio": full_plan and full_plan.hit_ratio,
        "rules": [
            {
                "match": row["match"],
                "pattern": row["pattern"],
                "store": row["ttl"] > 0,
                "ttl": _whole_if_possible(row["ttl"]) or None,  # memcached reads 0 as "for ever"
                "share": row["share"],
                "predicted_hit_ratio": row["hit_ratio"],
                "predicted_occupancy": row["occupancy"],
            }
            for row in rules.table.iter_rows(named=True)
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def _whole_if_possible(ttl: float) -> float:
    return int(ttl) if ttl.is_integer() else ttl
