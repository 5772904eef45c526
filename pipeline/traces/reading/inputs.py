"""Finding and opening what the user gave: files, folders, standard input and s3:// URLs."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.traces import s3

STDIN = "-"


def list_logs(sources: Iterable[PathLike]) -> list[str]:
    """Each log, with a folder or an s3:// prefix standing for the files in it."""
    logs = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A log must be a path, a URL or a polars frame, not {type(source).__name__}.")
        found = _expanded(os.fspath(source))
        if not found:
            raise InputError(f"{source} holds no files. Give a log, or a folder of logs.")
        logs += found
    if not logs:
        raise InputError("No log was given. Give at least one.")
    return logs


def _expanded(source: str) -> list[str]:
    if s3.is_url(source):
        return s3.objects(source)
    if source != STDIN and not os.path.exists(source):  # noqa: PTH110 (a name that is too long must not raise)
        raise InputError(f"{source}: no such file. Check the path.")
    if source == STDIN or not Path(source).is_dir():
        return [source]
    return [
        str(path) for path in sorted(Path(source).iterdir()) if path.is_file() and path.name[0] not in "._"
    ]


def local_file(log: str) -> Path | None:
    """The path of a log that is an ordinary file."""
    return Path(log) if log != STDIN and not s3.is_url(log) and Path(log).is_file() else None


def stored_bytes(logs: list[str]) -> int | None:
    files = [file for log in logs if (file := local_file(log))]
    return sum(file.stat().st_size for file in files) if len(files) == len(logs) else None


@contextmanager
def opened(log: str) -> Iterator[IO[bytes]]:
    if log == STDIN:
        yield sys.stdin.buffer
    elif s3.is_url(log):
        with s3.stream(log) as body:
            yield body
    else:
        try:
            file = Path(log).open("rb")  # noqa: SIM115 (closed below)
        except OSError as error:
            raise InputError(f"Cannot read {log}: {error.strerror}. Check the path.") from error
        with file:
            yield file
