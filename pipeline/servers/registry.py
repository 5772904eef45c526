"""Every server by name. A log goes to the first that suits it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.base.errors import unknown_name
from pipeline.base.options import Option
from pipeline.servers import dns, memcached, nginx, prompts, redis, varnish
from pipeline.servers.server import Server

if TYPE_CHECKING:
    from pipeline.traces.store import Trace

SERVERS: dict[str, Server] = {
    **varnish.SERVERS,
    **nginx.SERVERS,
    **memcached.SERVERS,
    **redis.SERVERS,
    **prompts.SERVERS,
    **dns.SERVERS,
}

TIMERS = {name: server.timers for name, server in SERVERS.items() if server.timers}
TWINS = {name: entry for server in SERVERS.values() for name, entry in server.twins.items()}
EXPORTS = list(dict.fromkeys(name for server in SERVERS.values() for name in server.exports))
# Servers that share an option share its one statement.
OPTIONS: list[Option] = list(dict.fromkeys(option for s in SERVERS.values() for option in s.options))
EXPORT_OPTIONS: list[Option] = list(dict.fromkeys(o for s in SERVERS.values() for o in s.export_options))


def find_server(name: object) -> Server:
    if not isinstance(name, str) or name not in SERVERS:
        raise unknown_name("server", name, SERVERS)
    return SERVERS[name]


def server_for(trace: Trace) -> str | None:
    return next((name for name, server in SERVERS.items() if server.suits(trace)), None)
