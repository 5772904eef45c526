"""Settings as VCL: a whole file, or a snippet for one that exists."""

from collections.abc import Mapping
from typing import Any

from pipeline.base.errors import InputError
from pipeline.plans.deployment import Deployment
from pipeline.plans.plan import Plan
from pipeline.servers.http.blueprint import OUTLINE, blueprint_of, briefly, routes_of
from pipeline.servers.http.settings import Settings
from pipeline.servers.varnish.limits import keep_of, largest_of, start_arguments


def config(source: Deployment | Plan, options: Mapping[str, Any]) -> str:
    if options["snippet"] == "http":
        raise InputError("Varnish has no http block. Use --snippet server, for the VCL that you have.")
    blueprint = blueprint_of(source)
    settings = blueprint.settings
    host, _, port = options["origin"].rpartition(":")
    return blueprint.render(
        "pipeline.servers.varnish",
        "varnish.vcl.j2",
        options,
        warnings=blueprint.not_carried_over("varnish", _differences(settings)),
        arguments=" ".join(start_arguments(settings)),
        origin_host=host,
        origin_port=port,
        largest=largest_of(settings),
        keep=keep_of(settings),
    )


def summary(settings: Settings) -> str:
    """The heart of the export, to read and not to load."""
    lines = [
        OUTLINE,
        f"# varnishd {' '.join(start_arguments(settings))}",
        f"set beresp.keep = {keep_of(settings)}s;",
        f"{'set beresp.uncacheable = true;':<30} # above {largest_of(settings):,} bytes",
    ]
    if settings.forward_ranges:
        lines.append("if (req.http.Range) { return (pass); }  # on a miss")
    if settings.ignored:
        lines.append(f"{'hash_data(...);':<30} # without {', '.join(settings.ignored)}")
    for route in routes_of(settings):
        action = f"set beresp.ttl = {briefly(route.ttl)};" if route.ttl else "return (pass);"
        action += f" set beresp.grace = {route.grace}s;" if route.grace and route.ttl else ""
        lines.append(f"{action:<30} # {route.label}")
    return "\n".join(lines) + "\n"


def _differences(settings: Settings) -> list[str]:
    lines = ["The size is memory, not disk, and keys_zone and inactive do not carry over."]
    if settings.min_uses > 1:
        lines.append(
            f"min_uses {settings.min_uses} does not carry over: Varnish stores on the first request."
        )
    if any(rule.slice for rule in settings.rules):
        lines.append("Slices do not carry over: Varnish stores whole files.")
    if (largest := largest_of(settings)) != settings.largest:
        lines.append(f"Varnish needs room for two copies, so it stores no reply above {largest:,} bytes.")
    return lines
