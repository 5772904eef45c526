"""nginx's proxy cache."""

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server

SERVERS = {
    "nginx": Server(
        "nginx", suits=lambda trace: trace.family == "http", timers=Timers(whole_seconds=True, overrun=1.0)
    )
}
