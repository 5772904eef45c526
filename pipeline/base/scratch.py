"""Hidden files beside an output that is being written. Their names say which process owns them."""

import os
import platform
import re
import shutil
import time
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_NAME_LENGTH = 50  # in characters of up to four bytes, which leaves room for the rest of a name


def scratch_beside(target: Path) -> Path:
    """A fresh path. With another suffix, it names any further file or folder that the write needs."""
    return target.with_name(f"{_prefix(target)}{os.getpid()}-{os.urandom(6).hex()}.partial")


def remove_leftovers(target: Path) -> None:
    """Remove what killed writers of `target` left. Only their own machine can tell that they are gone."""
    ours = re.compile(re.escape(_prefix(target)) + r"([0-9]{1,9})-[0-9a-f]{12}\.[a-z]+")
    with suppress(OSError):
        for name in _hidden_names(target.parent.absolute(), int(time.monotonic())):
            if (owner := ours.fullmatch(name)) and _has_ended(int(owner[1])):
                _remove(target.with_name(name))


def _prefix(target: Path) -> str:
    return f".{target.name[:_NAME_LENGTH]}.{zlib.crc32(os.fsencode(platform.node())):08x}-"


@lru_cache(maxsize=16)
def _hidden_names(folder: Path, second: int) -> list[str]:
    """Listed at most once a second, since a sweep writes thousands of files into one folder."""
    return [name for name in os.listdir(folder) if name.startswith(".")]  # noqa: PTH208 (far quicker)


def _has_ended(process: int) -> bool:
    if os.name != "posix":  # elsewhere, signal 0 is no harmless probe
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
