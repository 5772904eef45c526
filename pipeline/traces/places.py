"""Where traces are written: the user's path, an s3:// URL, or a folder that lasts as long as the process."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from pipeline.base.atomic import PathLike
from pipeline.traces import s3

_SUFFIXES = re.compile(
    r"(\.(zip|tar|tgz|gz|zst|xz|bz2|log|csv|tsv|txt|json|jsonl|ndjson|parquet|bin|oraclegeneral|vscsi|lis|tr))+$",
    re.I,
)


@cache
def _process_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="pipeline-", ignore_cleanup_errors=True)


def temporary_path(name: str) -> Path:
    """A fresh path for a trace, which is removed when the process ends."""
    return Path(tempfile.mkdtemp(dir=_process_folder().name)) / f"{name}.parquet"


def trace_name(source: PathLike) -> str:
    """`access` for `logs/access.log.gz`."""
    place = os.fspath(source)
    return "stdin" if place == "-" else _SUFFIXES.sub("", Path(place).name) or "trace"


@contextmanager
def destination(output: PathLike | None, name: str) -> Iterator[Path]:
    """Yield the local path to write. For an s3:// output it is uploaded afterwards."""
    if output is None:
        yield temporary_path(name)
    elif s3.is_url(output):
        local = temporary_path(name).with_name(Path(output).name)
        yield local
        s3.upload(local, str(output))
    else:
        yield Path(output)
