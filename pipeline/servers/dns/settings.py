"""What can be set on any resolver, and the lines that set it on one."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from pipeline.base.fields import Fields
from pipeline.plans.deployment import Deployment
from pipeline.servers.dns.resolvers import RESOLVERS, Resolver


class Settings(NamedTuple):
    """None leaves a setting at the resolver's default. The TTLs are in seconds."""

    entries: int | None = None
    min_ttl: int | None = None
    max_ttl: int | None = None

    def bounds(self, resolver: Resolver) -> tuple[float, float]:
        return self.min_ttl or resolver.min_ttl, self.max_ttl or resolver.max_ttl


def config(resolver: Resolver, settings: Settings) -> str:
    least, most = settings.bounds(resolver)
    size = settings.entries and resolver.size_for(settings.entries)
    values = {
        "size": size,
        "twice_size": size and 2 * size,
        "ttl": most,
        "least_ttl": least,
        **settings._asdict(),
    }
    known = {name: value for name, value in values.items() if value is not None}
    lines = []
    for line in resolver.lines:
        with suppress(KeyError):
            lines.append(line.format(**known))
    heading = (
        f"# For {resolver.title}, in {resolver.file}." if lines else f"# Keep {resolver.title}'s defaults."
    )
    return "\n".join([heading, *lines, ""])


def export(deployment: Deployment, options: Mapping[str, Any]) -> str:
    stored = Fields(deployment.settings)
    settings = Settings(*(stored.integer(name, None, least=1) for name in Settings._fields))
    return config(RESOLVERS[deployment.server], settings)


def export_json(deployment: Deployment, options: Mapping[str, Any]) -> str:
    """Without the ideal policies' TTL rules, which no resolver can take."""
    return json.dumps(asdict(deployment), indent=2) + "\n"
