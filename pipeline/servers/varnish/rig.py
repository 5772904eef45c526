"""The installed Varnish, running our export on a stepped clock."""

import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

from pipeline.base.errors import PipelineError
from pipeline.base.units import format_amount
from pipeline.plans.deployment import Deployment
from pipeline.servers.activity import processes_of
from pipeline.servers.advice import Verification
from pipeline.servers.http.live import LiveCache
from pipeline.servers.http.rig import verify_on
from pipeline.servers.processes import LOOPBACK, find_program, running
from pipeline.servers.varnish.export import config
from pipeline.servers.varnish.limits import start_arguments, storage_of
from pipeline.servers.varnish.twin import VarnishTwin
from pipeline.traces.store import Trace

_FEW_THREADS = ("thread_pools=1", "thread_pool_min=10", "vsl_space=2m")
_SELDOM_IDLE = ("timeout_idle=1000000",)  # as milliseconds, it must fit an int

# The thread that frees old objects sleeps in real time, which matters if they take the room of others.
# Any new object wakes it, even a hit-for-miss marker.
_WAKING_VCL = "vcl 4.1;\nsub vcl_recv { if (req.http.X-Wake) { return (hash); } }\n"
_WAKING_REQUEST = "GET / HTTP/1.1\r\nHost: wake.invalid\r\nX-Wake: 1\r\nX-Logged: 404 0\r\n\r\n"


def verify(deployment: Deployment, trace: Trace) -> Verification:
    return verify_on(LiveVarnish, VarnishTwin, deployment, trace)


def command(program: str, folder: Path, port: int, vcl: str, parameters: tuple[str, ...] = ()) -> list[str]:
    """How to run Varnish with this VCL, and all its files in `folder`."""
    (folder / "main.vcl").write_text(vcl)
    files = ["-f", str(folder / "main.vcl"), "-n", str(folder / "work")]
    settings = [word for parameter in (*_FEW_THREADS, *parameters) for word in ("-p", parameter)]
    return [program, "-j", "none", "-F", "-a", f"{LOOPBACK}:{port}", "-T", "none", *files, *settings]


class LiveVarnish(LiveCache):
    def start(self, stack: ExitStack, peak: float) -> None:
        program = find_program("varnishd", "varnish")
        if peak > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2:
            raise PipelineError(
                f"Varnish would hold {format_amount(peak, 'bytes')}, over half of this machine's memory. "
                "Give a shorter log, or use a larger machine."
            )
        self.may_fill = peak > storage_of(self.settings) / 2
        version = subprocess.run([program, "-V"], capture_output=True, text=True, check=False)
        self.title = " ".join(["Varnish", *re.findall(r"-([\d.]+)", version.stderr + version.stdout)[:1]])
        vcl = _WAKING_VCL + config(self.deployment, self.options).removeprefix("vcl 4.1;")
        arguments = command(program, self.folder, self.port, vcl, _SELDOM_IDLE) + start_arguments(
            self.settings
        )
        environment = self.clock.environment | {"FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        manager = stack.enter_context(running(arguments, self.port, self.folder, environment)).pid
        self.stand_in.request(self.port, _WAKING_REQUEST, 0)
        (self.worker,) = processes_of(manager).keys() - {manager}

    def advance(self, now: float) -> None:
        self.clock.set(now)
        if self.may_fill:
            self.send(_WAKING_REQUEST)
