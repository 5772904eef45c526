"""Varnish Cache."""

from pipeline.rules.timers import Timers
from pipeline.servers.http.export_options import EXPORT_OPTIONS, EXPORTS
from pipeline.servers.http.options import OPTIONS
from pipeline.servers.server import Server
from pipeline.traces.origin import log_format_of

SERVERS = {
    "varnish": Server(
        "Varnish",
        suits=lambda trace: "varnish" in log_format_of(trace.origin),
        timers=Timers(),
        options=OPTIONS,
        export_options=EXPORT_OPTIONS,
        advise="pipeline.servers.http.tuning.advising:advise",
        verify="pipeline.servers.http.verifying:verify",
        rig="pipeline.servers.varnish.rig:verify",
        exports=EXPORTS,
        twins={"varnish": "pipeline.servers.varnish.twin:POLICY"},
    )
}
