"""The rules as `Cache-Control` values, which an origin can send to any CDN."""

from collections.abc import Mapping
from typing import Any

from pipeline.plans.deployment import Deployment
from pipeline.plans.plan import Plan
from pipeline.servers.http.blueprint import Route, blueprint_of


def config(source: Deployment | Plan, options: Mapping[str, Any]) -> str:
    blueprint = blueprint_of(source)
    values = [cache_control(route) for route in blueprint.routes]
    return blueprint.render("pipeline.servers.http", "headers.txt.j2", options, values=values)


def cache_control(route: Route) -> str:
    """Browsers keep only static files, since a page must change as soon as its reader logs in."""
    ttl = int(route.ttl)
    if not ttl:
        return "private, no-cache"
    value = f"public, s-maxage={ttl}, max-age={ttl if route.shared else 0}"
    return f"{value}, stale-while-revalidate={route.grace}" if route.grace else value
