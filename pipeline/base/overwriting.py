"""An output never replaces the file that it was made from."""

import os
from pathlib import Path

from pipeline.base.errors import InputError


def refuse_overwriting(source: object, output: object) -> None:
    """`source` is a path, several, or something with a `path`. Whatever is not a local file passes."""
    if not isinstance(output, str | os.PathLike) or not Path(output).exists():
        return
    for entry in source if isinstance(source, list | tuple) else [source]:
        path = entry if isinstance(entry, str | os.PathLike) else getattr(entry, "path", None)
        if path and Path(path).exists() and Path(path).samefile(output):
            raise InputError(
                f"{output} is the input, and would be overwritten. Give another name to write to."
            )
