"""Whether a server that we started has finished its work, as Linux's /proc shows it."""

import os
import re
from contextlib import suppress
from pathlib import Path

from pipeline.servers.processes import wait_until

_STATE = re.compile(rb"\nState:\s+(\w)")


def processes_of(server: int) -> dict[int, str]:
    """The title of each process in the server's session, by its id."""
    titles = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(folder.name)) == server:
                titles[int(folder.name)] = (folder / "cmdline").read_text(errors="replace")
    return titles


def wait_until_asleep(process: int) -> None:
    """Each thread must be found asleep twice, with no run between, since one may wake another."""

    def is_asleep() -> bool:
        switches = _switches(process)
        return switches is not None and switches == _switches(process)

    wait_until(is_asleep, "the server to finish its work")


def _switches(process: int) -> list[bytes] | None:
    """How often each thread has given up its core, or None if one is awake."""
    counts = []
    with suppress(FileNotFoundError, ProcessLookupError), os.scandir(f"/proc/{process}/task") as threads:
        for thread in threads:
            file = os.open(f"{thread.path}/status", os.O_RDONLY)
            try:
                status = os.read(file, 8192)
            finally:
                os.close(file)
            if (state := _STATE.search(status)) and state[1] in b"RD":
                return None
            counts.append(status[status.find(b"\nvoluntary_ctxt_switches") :])
    return counts
