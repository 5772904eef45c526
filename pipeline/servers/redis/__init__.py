"""Redis and Valkey."""

from dataclasses import replace

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server

_PRODUCT = f"{__name__}.product"
_REDIS = Server(
    "Redis",
    suits=lambda trace: trace.family == "key_value",
    timers=Timers(boundary_hits=True),
    advise=f"{_PRODUCT}:advise",
    verify=f"{_PRODUCT}:from_capture",
    rig=f"{_PRODUCT}:on_real_server",
    exports={"redis": f"{_PRODUCT}:config_text", "json": f"{_PRODUCT}:json_text"},
    twins={"redis": f"{__name__}.settings:POLICY"},
)

SERVERS = {
    "redis": _REDIS,
    "redis-getex": replace(
        _REDIS, title="Redis with GETEX", timers=Timers(restarts=True, boundary_hits=True)
    ),
}
