"""DNS resolvers: how many entries to keep, and what bounds on TTLs would earn."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from pipeline.servers.dns.resolvers import RESOLVERS
from pipeline.servers.server import Server
from pipeline.traces.origin import log_format_of

if TYPE_CHECKING:
    from pipeline.traces.store import Trace


def _suits(name: str, trace: Trace) -> bool:
    """Pi-hole writes dnsmasq's format, to pihole.log. A log that names no resolver goes to the last."""
    format = log_format_of(trace.origin)
    if name == "pi-hole":
        return format == "dnsmasq" and "pihole" in trace.name.lower().replace("-", "")
    return trace.family == "dns" and name in (format, "unbound")


SERVERS = {
    name: Server(
        resolver.title,
        suits=partial(_suits, name),
        advise="pipeline.servers.dns.advice:advise",
        verify="pipeline.servers.dns.verification:verify",
        exports={
            name: "pipeline.servers.dns.settings:export",
            "json": "pipeline.servers.dns.settings:export_json",
        },
    )
    for name, resolver in RESOLVERS.items()
}
