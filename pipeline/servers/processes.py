"""What every rig needs to run an installed server on loopback: the program, a port, and an end to it."""

import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.base.atomic import PathLike
from pipeline.base.errors import PipelineError

LOOPBACK = "127.0.0.1"
PATIENCE = 120.0  # seconds, which only a server that hangs uses up
_SYSTEM_FOLDERS = ("/usr/local/sbin", "/usr/sbin", "/sbin")

# It waits for its input to close, which happens however we end, and then ends the process group in $0.
_WATCHDOG = 'read -r _; kill -s KILL -- "-$0"'


def find_program(name: str, package: str) -> str:
    path = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *_SYSTEM_FOLDERS]))
    if path is None:
        raise PipelineError(
            f"--real runs {name}, which is not installed or not on the PATH. "
            f"Install it, as with `apt install {package}`."
        )
    return path


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition: Callable[[], object], what: str) -> None:
    """`what` completes the sentence "Gave up waiting for ..."."""
    deadline, pause = time.monotonic() + PATIENCE, 0.00005
    while not condition():
        if time.monotonic() > deadline:
            raise PipelineError(f"Gave up waiting for {what} after {PATIENCE:.0f} seconds.")
        time.sleep(pause)
        pause = min(1.5 * pause, 0.02)


@contextmanager
def running(
    command: Sequence[PathLike], port: int, folder: Path, environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen]:
    """A server that listens on `port`. It and its children end with the block, or with us if we are killed.

    It runs in `folder`, and writes its output to server.log there. `environment` adds to ours.
    """
    name, log = Path(command[0]).name, folder / "server.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def is_listening() -> bool:
        if server.poll() is not None:
            raise PipelineError(f"{name} did not start: {log.read_text(errors='replace').strip()[-1000:]}")
        with suppress(ConnectionError), socket.create_connection((LOOPBACK, port), PATIENCE):
            return True
        return False

    watchdog = ["/bin/sh", "-c", _WATCHDOG, str(server.pid)]
    try:
        with subprocess.Popen(
            watchdog, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        ):
            wait_until(is_listening, f"{name} to listen")
            yield server
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()
