"""A clock that a real server reads in place of the machine's, so that a month's log replays in minutes.

libfaketime, loaded into the server, reads the time from a file. It stands still between steps.
"""

import os
import subprocess
import time
import weakref
from itertools import cycle, product
from pathlib import Path

from pipeline.base.errors import PipelineError

_ROOTS = ("/usr/lib", "/usr/lib64", "/usr/local/lib")
_FOLDERS = ("", "faketime/", "*-linux-*/faketime/")


class SteppedClock:
    """Start the server with `environment`. `start` is a Unix time."""

    def __init__(self, folder: Path, start: float) -> None:
        self._file = folder.resolve() / "clock"
        self._faces = cycle([self._file.with_suffix(".0"), self._file.with_suffix(".1")])
        self.environment = {
            # libc comes next, since jemalloc and libfaketime would each wait for the other to start.
            "LD_PRELOAD": f"{find_faketime()} libc.so.6",
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "TZ": "UTC",
        }
        self.set(start)
        self._share_memory()

    def _share_memory(self) -> None:
        """Have libfaketime make its shared memory once, in a process that cannot remove it again.

        Otherwise the server and its children make their own, named by their process ids, and leave it behind.
        A later process with such an id then fails to start.
        """
        maker = ["/bin/sh", "-c", 'echo "$FAKETIME_SHARED"; kill -s KILL $$']
        made = subprocess.run(maker, env=self.environment, capture_output=True, text=True, check=False)
        if len(names := made.stdout.split()) == 2:
            self.environment["FAKETIME_SHARED"] = " ".join(names)
            semaphore, memory = (name.lstrip("/") for name in names)
            for name in (f"sem.{semaphore}", memory):
                weakref.finalize(self, Path("/dev/shm", name).unlink, missing_ok=True)

    def set(self, now: float) -> None:
        """A link turns from one file to the other, so the server never reads half a time.

        Replacing or truncating a file instead would make ext4 write it to the disk at every step.
        """
        self.now = now
        seconds, microseconds = divmod(round(now * 1e6), 10**6)
        stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(seconds))
        face, link = next(self._faces), self._file.with_suffix(".next")
        file = os.open(face, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.write(file, f"{stamp}.{microseconds:06d}\n".encode())
        finally:
            os.close(file)
        link.symlink_to(face)
        link.replace(self._file)


def find_faketime() -> str:
    for root, folder in product(_ROOTS, _FOLDERS):
        for path in Path(root).glob(folder + "libfaketimeMT.so.1"):
            return str(path)
    raise PipelineError(
        "--real steps the server's clock with libfaketime, which needs Linux and is not installed here. "
        "Install it, as with `apt install libfaketime`."
    )
