"""Settings as nginx configuration: a whole server, or the two snippets for a server block that exists."""

from collections.abc import Mapping
from typing import Any

from pipeline.base.units import format_amount
from pipeline.plans.deployment import Deployment
from pipeline.plans.plan import Plan
from pipeline.servers.http.blueprint import OUTLINE, Route, blueprint_of, briefly, routes_of
from pipeline.servers.http.settings import Settings


def config(source: Deployment | Plan, options: Mapping[str, Any]) -> str:
    blueprint = blueprint_of(source)
    settings = blueprint.settings
    differences = ["nginx counts whole 4 KiB blocks, so the same size holds fewer small files."]
    if any(rule.grace for rule in settings.rules):
        differences.append("nginx cannot limit how stale a copy is, so grace does not carry over exactly.")
    return blueprint.render(
        "pipeline.servers.nginx",
        "nginx.conf.j2",
        options,
        warnings=blueprint.not_carried_over("nginx", differences),
        zone=_zone(settings),
        directives=_directives(settings),
        locations={_location(route): route for route in blueprint.routes if route.ttl},
        location=_location,
        serves_stale=_serves_stale,
        too_long=None if settings.largest is None else numbers_above(settings.largest),
    )


def summary(settings: Settings) -> str:
    """The heart of the export, to read and not to load."""
    lines = [OUTLINE, f"proxy_cache_path ... {_zone(settings)};", *_directives(settings)]
    if settings.largest is not None:
        lines.append(
            f"proxy_no_cache $pipeline_too_large;  # above {format_amount(settings.largest, 'bytes')}"
        )
    if settings.forward_ranges:
        lines.append("proxy_cache_max_range_offset 0;")
    if settings.ignored:
        lines.append(f"proxy_cache_key ...;  # without {', '.join(settings.ignored)}")
    for route in routes_of(settings):
        valid = f"proxy_cache_valid 200 {briefly(route.ttl)};" if route.ttl else "proxy_cache off;"
        sliced = f" slice {route.slice};" if route.slice and route.ttl else ""
        stale = " proxy_cache_use_stale updating;" if _serves_stale(route) else ""
        lines.append(f"{valid + sliced + stale:<33} # {route.label}")
    return "\n".join(lines) + "\n"


def numbers_above(limit: int) -> str:
    """nginx cannot compare numbers. This matches a longer one, or one whose first other digit is greater."""
    digits = str(limit)
    greater = (
        f"{digits[:place]}[{int(digit) + 1}-9][0-9]{{{len(digits) - place - 1}}}"
        for place, digit in enumerate(digits)
        if digit != "9"
    )
    return f"^(?:{'|'.join([f'[1-9][0-9]{{{len(digits)},}}', *greater])})$"


def _zone(settings: Settings) -> str:
    zone = f"keys_zone=pipeline:{settings.keys_zone}m"
    return f"{zone} max_size={settings.size} inactive={settings.inactive_seconds}s"


def _directives(settings: Settings) -> list[str]:
    """Defaults are written too, so that the lines of an enclosing block cannot change the advice."""
    return [
        f"proxy_cache_min_uses {settings.min_uses};",
        f"proxy_cache_revalidate {'on' if settings.revalidate else 'off'};",
    ]


def _location(route: Route) -> str:
    return (
        route.duration + (f"-slices-{route.slice}" if route.slice else "") + "-stale" * _serves_stale(route)
    )


def _serves_stale(route: Route) -> bool:
    return bool(route.ttl and route.grace and not route.slice)
