"""nginx's proxy cache."""

from pipeline.rules.timers import Timers
from pipeline.servers.http.export_options import EXPORT_OPTIONS, EXPORTS
from pipeline.servers.http.options import OPTIONS
from pipeline.servers.server import Server

SERVERS = {
    "nginx": Server(
        "nginx",
        suits=lambda trace: trace.family == "http",
        timers=Timers(whole_seconds=True, overrun=1.0),
        options=OPTIONS,
        export_options=EXPORT_OPTIONS,
        advise="pipeline.servers.http.tuning.advising:advise",
        verify="pipeline.servers.http.verifying:verify",
        rig="pipeline.servers.nginx.rig:verify",
        exports=EXPORTS,
        twins={"nginx": "pipeline.servers.nginx.twin:POLICY"},
    )
}
