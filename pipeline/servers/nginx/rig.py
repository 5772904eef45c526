"""The installed nginx, running our export on a stepped clock."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

from pipeline.base.errors import PipelineError
from pipeline.base.units import format_amount
from pipeline.plans.deployment import Deployment
from pipeline.servers.activity import processes_of, wait_until_asleep
from pipeline.servers.advice import Verification
from pipeline.servers.http.live import LiveCache
from pipeline.servers.http.rig import verify_on
from pipeline.servers.nginx.export import config
from pipeline.servers.nginx.twin import MANAGER_PERIOD, NginxTwin
from pipeline.servers.processes import find_program, running, wait_until
from pipeline.traces.store import Trace

LOADER_DELAY = 61  # nginx takes its cache for cold until the loader has run, a minute after the start


def verify(deployment: Deployment, trace: Trace) -> Verification:
    return verify_on(LiveNginx, NginxTwin, deployment, trace)


def command(program: str, folder: Path, http: str, kept_variables: tuple[str, ...] = ()) -> list[str]:
    """How to run nginx with these lines in its `http` block, and all its files in `folder`."""
    modules = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    lines = [
        "daemon off; pid nginx.pid; error_log stderr crit; events {}",
        "user root;" * (os.geteuid() == 0),  # workers would otherwise lose their right to the folder
        *(f"env {name};" for name in kept_variables),
        "http {",
        *(f"{module}_temp_path {module};" for module in modules),
        http,
        "}",
    ]
    (folder / "nginx.conf").write_text("\n".join(lines))
    return [program, "-p", str(folder), "-c", str(folder / "nginx.conf")]


class LiveNginx(LiveCache):
    def start(self, stack: ExitStack, peak: float) -> None:
        program = find_program("nginx", "nginx")
        if peak > shutil.disk_usage(self.folder).free:
            raise PipelineError(
                f"nginx would store {format_amount(peak, 'bytes')}, more than {self.folder.parent} has free. "
                "Set TMPDIR to a folder on a larger disk."
            )
        version = subprocess.run([program, "-v"], capture_output=True, text=True, check=False).stderr
        self.title = " ".join(["nginx", *re.findall(r"/([\d.]+)", version)[:1]])
        http = "access_log off; keepalive_requests 1000000;\n" + config(self.deployment, self.options)
        arguments = command(program, self.folder, http, tuple(self.clock.environment))
        self.master = stack.enter_context(
            running(arguments, self.port, self.folder, self.clock.environment)
        ).pid
        self.worker, self.manager, loader = map(self._child, ("worker", "cache manager", "cache loader"))
        self.clock.set(self.clock.now + LOADER_DELAY)
        os.kill(loader, signal.SIGALRM)
        wait_until(lambda: loader not in processes_of(self.master), "nginx to load its cache")

    def advance(self, now: float) -> None:
        """The manager sleeps in real time, so it is woken at the last of its rounds that the step passes."""
        last_round = now // MANAGER_PERIOD * MANAGER_PERIOD
        if last_round > self.clock.now:
            wait_until_asleep(self.worker)  # the manager must not find a file in use
            self.clock.set(last_round)
            os.kill(self.manager, signal.SIGALRM)
            wait_until_asleep(self.manager)
        self.clock.set(now)

    def _child(self, role: str) -> int:
        def found() -> list[int]:
            return [process for process, title in processes_of(self.master).items() if f": {role}" in title]

        wait_until(found, f"nginx's {role}")
        wait_until_asleep(found()[0])
        return found()[0]
