"""Notes, warnings and progress. The library logs them; the command line shows them on stderr."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("pipeline")

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_display = threading.Lock()


@contextmanager
def progress(task: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`. Only the outermost task shows, and only once it has lasted a second."""
    if not log.isEnabledFor(logging.INFO) or not _display.acquire(blocking=False):
        yield lambda amount: None
        return
    done = 0.0
    finished = threading.Event()

    def advance(amount: float) -> None:
        nonlocal done
        done += amount

    show = _show_bar if sys.stderr.isatty() else _show_lines
    watcher = threading.Thread(target=show, args=(task, total, lambda: done, finished), daemon=True)
    watcher.start()
    try:
        yield advance
    finally:
        finished.set()
        watcher.join()
        _display.release()


def _show_lines(task: str, total: float | None, done: Callable[[], float], finished: threading.Event) -> None:
    started = time.monotonic()
    while not finished.wait(_SECONDS_BETWEEN_LINES):
        share = f"{min(done() / total, 1):.0%}, " if total else ""
        log.info("%s: %s%.0f s", task, share, time.monotonic() - started)


def _show_bar(task: str, total: float | None, done: Callable[[], float], finished: threading.Event) -> None:
    if finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        row = bar.add_task(escape(task), total=total)
        while not finished.wait(0.1):
            bar.update(row, completed=done())
