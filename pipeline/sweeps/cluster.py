"""A dask.distributed cluster, and how its workers come by a trace."""

from __future__ import annotations

import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline import __version__
from pipeline.base.errors import InputError, PipelineError
from pipeline.base.parquet import peek_header
from pipeline.base.progress import log, progress
from pipeline.traces import s3
from pipeline.traces.sources import open_trace
from pipeline.traces.store import Trace

CONNECT_SECONDS = 10.0
SECONDS_WITHOUT_WORKERS = 120.0
_POLL_SECONDS = 1.0

_opening = threading.Lock()
_opened: dict[str, Trace] = {}  # on a worker: downloaded or ingested traces, by fingerprint


class Cluster:
    """`slots` is the number of worker threads, and `memory` the bytes that each of them may fill."""

    def __init__(self, client: Any, address: str, reading: Mapping[str, Any]) -> None:
        self.client = client
        self.address = address
        self.reading = reading
        workers = self._workers()
        self.slots = sum(worker["nthreads"] for worker in workers)
        self.memory = min((w["memory_limit"] or math.inf) / w["nthreads"] for w in workers) / 2

    def submit(self, function: Callable[..., Any], trace: Trace, source: object, *arguments: Any) -> Any:
        """A future of `function(trace, *arguments)`. A worker that cannot see the trace opens `source`."""
        call = partial(_on_worker, __version__, function, _absolute(trace), _reopenable(source), self.reading)
        name = getattr(function, "func", function).__name__.strip("_")
        return self.client.submit(call, *arguments, key=f"{name}-{os.urandom(8).hex()}")

    def completed(self, futures: Iterable[Any]) -> Iterator[Any]:
        """Each future as it ends. The scheduler gives a lost worker's tasks to the others."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting = 0
        for future in futures:
            future.add_done_callback(ended.put)
            waiting += 1
        while waiting:
            try:
                future = ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._workers()
                continue
            if future.cancelled():
                raise self._lost()
            waiting -= 1
            yield future

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise PipelineError("every worker that took the task died. Give workers more memory.") from error

    def map(
        self,
        function: Callable[[Trace, Any], Any],
        trace: Trace,
        arguments: Iterable[Any],
        source: object = None,
    ) -> list[Any]:
        """`function(trace, argument)` for each argument, in order."""
        futures = [self.submit(function, trace, source, argument) for argument in arguments]
        results = {}
        with progress(f"Working on {trace.name}", len(futures)) as advance:
            for future in self.completed(futures):
                results[future.key] = self.result(future)
                advance(1)
        return [results[future.key] for future in futures]

    def _workers(self) -> list[dict[str, Any]]:
        """The scheduler's workers. If it has none, wait a while for some to join."""
        deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
        if not (workers := self._ask_for_workers()):
            log.warning(
                "%s has no workers. Waiting up to %.0f s for one.", self.address, SECONDS_WITHOUT_WORKERS
            )
        while not workers:
            if time.monotonic() > deadline:
                raise PipelineError(f"{self.address} has no workers. Start one: dask worker {self.address}")
            time.sleep(_POLL_SECONDS / 4)
            workers = self._ask_for_workers()
        return workers

    def _ask_for_workers(self) -> list[dict[str, Any]]:
        if self.client.status != "running":
            raise self._lost()
        try:
            return list(self.client.scheduler_info(n_workers=-1)["workers"].values())
        except (OSError, KeyError) as error:
            raise self._lost() from error

    def _lost(self) -> PipelineError:
        return PipelineError(f"Lost the scheduler at {self.address}. Repeat the command once it is back.")


@contextmanager
def connect(address: str, reading: Mapping[str, Any] | None = None) -> Iterator[Cluster]:
    """`reading` is how workers read raw logs. Leaving the block gives up the tasks that have not started."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs dask. Run `pip install 'dask[distributed]'`.") from error
    if not address.strip():
        raise InputError("The scheduler's address is empty. Write it like tcp://host:8786.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is not a scheduler's address. Write it like tcp://host:8786."
        ) from error
    except OSError as error:
        raise InputError(
            f"No dask scheduler answers at {address}. Check the address and the port."
        ) from error
    dask_log = logging.getLogger("distributed.client")
    was_disabled, dask_log.disabled = dask_log.disabled, True  # it prints tracebacks for what we report
    try:
        yield Cluster(client, address, reading or {})
    finally:
        client.close(timeout=CONNECT_SECONDS)
        dask_log.disabled = was_disabled


def _absolute(trace: Trace) -> Trace:
    return replace(trace, path=trace.path.absolute())


def _reopenable(source: object) -> str | None:
    if not isinstance(source, str | os.PathLike) or source == "-":
        return None
    return str(source) if s3.is_url(source) else str(Path(source).absolute())


def _on_worker(
    version: str,
    function: Callable[..., Any],
    trace: Trace,
    source: str | None,
    reading: Mapping[str, Any],
    *arguments: Any,
) -> Any:
    if version != __version__:
        raise InputError(f"A worker runs cache-pipeline {__version__}, not {version}. Install the same one.")
    return function(_reach(trace, source, reading), *arguments)


def _reach(trace: Trace, source: str | None, reading: Mapping[str, Any]) -> Trace:
    """The same content as `trace`, at a path that this machine can read."""
    if (peek_header(trace.path) or {}).get("fingerprint") == trace.fingerprint:
        return trace
    if source is None or not (s3.is_url(source) or Path(source).exists()):
        raise InputError(
            f"A worker cannot read {source or trace.path}. "
            "Put it where every worker sees it under the same path, or give an s3:// URL."
        )
    with _opening:
        found = _opened.get(trace.fingerprint)
        if found is None or not found.path.exists():
            found = open_trace(source, **reading)
            if found.fingerprint != trace.fingerprint:
                raise InputError(f"A worker finds other content in {source}. Give all of them the same file.")
            _opened[trace.fingerprint] = found
    return replace(found, name=trace.name)
