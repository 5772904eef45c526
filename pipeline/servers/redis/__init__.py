"""Redis and Valkey."""

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server

SERVERS = {
    "redis": Server(
        "Redis", suits=lambda trace: trace.family == "key_value", timers=Timers(boundary_hits=True)
    ),
    "redis-getex": Server("Redis with GETEX", timers=Timers(restarts=True, boundary_hits=True)),
}
