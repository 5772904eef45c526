"""The library's notes and warnings, on stderr."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.base.progress import log
from pipeline.reporting.terminal import printable


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + "\n".join(map(printable, record.getMessage().split("\n"))), file=sys.stderr)


@contextmanager
def messages_on_stderr(quiet: bool) -> Iterator[None]:
    handler, level, propagate = _Stderr(), log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
