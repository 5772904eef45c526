"""The one way to compile a kernel: cached on disk, free of the GIL, and announced the first time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from pipeline.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])


class _DiskCache(FunctionCache):
    """numba's own, but quicker to load from and forgiving of a full disk and of an upgrade's leftovers.

    It uses numba's private names, so pyproject.toml caps numba at the newest release tested.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Loading needs only the runtime; numba would spend half a second importing its compiler first.
        rtsys.initialize(context)
        try:
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)
        except (ImportError, AttributeError):  # an earlier release left it, and it names a type that is gone
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, ImportError, AttributeError):
            super().save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # neither the install directory nor the user's cache folder is writable
        compiled._cache = _DiskCache(function)
    return compiled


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
            log.info(
                "Compiling the kernels that this job needs. It can take a minute; later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
