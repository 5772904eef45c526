"""The one way to compile a kernel: cached on disk, free of the GIL, and announced the first time."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from pipeline.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install directory nor the user's cache folder is writable
        return numba.njit(**options)(function)


def kernel(function: Function, **options: Any) -> Function:
    """Compile a loop over arrays. Indices are not checked, so validate before calling it."""
    return _compile(function, **options)


def inlined(function: Function) -> Function:
    """Compile a small step of a kernel into its callers."""
    return _compile(function, forceinline=True)


class _CompileNotice(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced:
            self.announced = True
            log.info("Compiling kernels for this machine. This happens once; later runs start at once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
