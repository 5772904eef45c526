"""Finding and opening what the user gave: files, folders, standard input and s3:// URLs."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.parquet import peek_header
from pipeline.base.progress import log as notes
from pipeline.traces import s3

STDIN = "-"

# What tools leave beside logs without being asked, and what people put there.
_HIDDEN = re.compile(r"(^|/)(\.[^/.]|_(?![^/]*\.log))|(^|/)(Thumbs\.db|desktop\.ini)$|_\$folder\$$")
_NO_LOG = re.compile(
    r"(^|/)((readme|licen[cs]e|copying|notice|changelog|version|manifest|(md5|sha\d+|check)sums?)(\.\w+)?"
    r"|config\.v2\.json|hostconfig\.json|hostname|hosts|ELB\w+TestFile)$"
    r"|\.(md|rst|html|pdf|docx?|png|jpe?g|gif|svg|conf|ini|toml|ya?ml|py|sh|pid|lock|crc|md5|sha\d+|hash)$",
    re.IGNORECASE,
)


class Place(NamedTuple):
    """`named` is false for a file that was only found in a folder, and so may be no log at all."""

    source: str
    named: bool


def list_logs(sources: Iterable[PathLike]) -> list[Place]:
    """Each log, with a folder or an s3:// prefix standing for the files under it."""
    logs = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A log must be a path, a URL or a polars frame, not {type(source).__name__}.")
        found = _expanded(os.fspath(source))
        if not found:
            raise InputError(f"{source} holds no files of requests. Give a log, or a folder of logs.")
        logs += found
    if not logs:
        raise InputError("No log was given. Give at least one.")
    return logs


def may_be_log(name: str, within: str) -> bool:
    """Judge a file by its `name` within a folder or an archive."""
    if _HIDDEN.search(name):
        return False
    if _NO_LOG.search(name):
        notes.info(f"{within.rstrip('/')}/{name} is passed over, since by its name it is no log.")
        return False
    return True


def _expanded(source: str) -> list[Place]:
    if s3.is_url(source) and source.endswith("/"):
        urls = s3.objects(source)
        return [Place(url, False) for url in urls if may_be_log(url[len(source) :], source)]
    if source == STDIN or s3.is_url(source):
        return [Place(source, True)]
    if not os.path.exists(source):  # noqa: PTH110 (a name that is too long must not raise)
        raise InputError(f"{source}: no such file. Check the path.")
    if not Path(source).is_dir():
        return [Place(source, True)]
    return [Place(str(path), False) for path in sorted(_files_under(Path(source)))]


def _files_under(top: Path) -> Iterator[Path]:
    """Our own outputs in a subfolder, such as traces/, were made from the logs and are not among them."""

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Name the logs themselves.")

    for folder, subfolders, names in os.walk(top, onerror=refuse):
        subfolders[:] = [name for name in subfolders if not _HIDDEN.search(name)]
        for path in (Path(folder, name) for name in sorted(names)):
            is_log = path.is_file() and may_be_log(path.relative_to(top).as_posix(), str(top))
            if is_log and (path.parent == top or peek_header(path) is None):
                yield path


def local_file(log: str) -> Path | None:
    """The path of a log that is an ordinary file."""
    return Path(log) if log != STDIN and not s3.is_url(log) and Path(log).is_file() else None


def stored_bytes(logs: list[Place]) -> int | None:
    files = [file for log in logs if (file := local_file(log.source))]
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
