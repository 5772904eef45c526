"""memcached."""

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server
from pipeline.traces.origin import log_format_of

_PRODUCT = f"{__name__}.product"

SERVERS = {
    "memcached": Server(
        "memcached",
        # Twitter's traces are from its own fork of memcached.
        suits=lambda trace: log_format_of(trace.origin) in ("memcached", "twitter"),
        timers=Timers(whole_seconds=True, longest_ttl=30 * 86400.0),  # it reads a longer TTL as a date
        advise=f"{_PRODUCT}:advise",
        verify=f"{_PRODUCT}:from_capture",
        rig=f"{_PRODUCT}:on_real_server",
        exports={"memcached": f"{_PRODUCT}:config_text", "json": f"{_PRODUCT}:json_text"},
        twins={"memcached": f"{__name__}.settings:POLICY"},
    )
}
