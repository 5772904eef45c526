"""An output never replaces the file that it was made from."""

import os
from contextlib import suppress
from pathlib import Path

from pipeline.base.errors import InputError


def refuse_overwriting(source: object, output: object) -> None:
    """`source` is a path or URL, a folder of logs, something with a `path`, or a list of these."""
    if not isinstance(output, str | os.PathLike):
        return
    for entry in source if isinstance(source, list | tuple) else [source]:
        path = entry if isinstance(entry, str | os.PathLike) else getattr(entry, "path", None)
        if isinstance(path, str | os.PathLike) and _is_read(os.fspath(output), os.fspath(path)):
            raise InputError(
                f"{output} is also the input, and would be overwritten. Give another name to write to."
            )


def _is_read(output: str, source: str) -> bool:
    if "://" in output:
        return output == source
    with suppress(OSError):
        written = Path(output)
        return written.is_file() and (written.samefile(source) or written.parent.samefile(source))
    return False
