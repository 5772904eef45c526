"""Many independent renewal processes, merged into one stream a window of time at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.traces.generators.workload import BATCH_ROWS, Workload

MAX_PROCESSES = 200_000_000
_MAX_DRAWS_POWER = 16

DrawGaps = Callable[[Ints, int], Floats]  # (processes, n) -> [processes, n] independent gaps


def pair_rates(workload: Workload) -> Floats:
    """The Zipf rate of each user and item, user by user."""
    if workload.users * workload.items > MAX_PROCESSES:
        raise InputError(f"users times items is above the limit of {MAX_PROCESSES:,}. Use fewer of either.")
    rates = workload.popularity() * workload.rate() / workload.users
    return np.tile(np.maximum(rates, 1e-100), workload.users)


def pair_batches(workload: Workload, rates: Floats, first: Floats, draw: DrawGaps) -> Iterator[pl.DataFrame]:
    for time, process in merged_arrivals(rates, first, draw, workload.requests):
        user, item = np.divmod(process, workload.items)
        yield pl.DataFrame({"time": time, "item": item, "user": user})


def merged_arrivals(
    rates: Floats, first: Floats, draw: DrawGaps, requests: int
) -> Iterator[tuple[Floats, Ints]]:
    """Times and processes, in time order and without end. `first` is each process's first arrival."""
    upcoming = first.copy()
    window = min(requests + 100, max(BATCH_ROWS, len(rates) // 16)) / rates.sum()
    while True:
        end = np.nextafter(upcoming.min() + window, np.inf)
        parts = list(_arrivals_before(end, upcoming, rates, draw))
        time, process = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = time.argsort(kind="stable")
        yield time[order], process[order]


def _arrivals_before(
    end: float, upcoming: Floats, rates: Floats, draw: DrawGaps
) -> Iterator[tuple[Floats, Ints]]:
    """Advance `upcoming` past `end`. Processes that need about as many gaps draw them as one matrix."""
    due = np.flatnonzero(upcoming < end)
    while len(due):
        powers = np.minimum(np.log2(1 + rates[due] * (end - upcoming[due])).astype(int), _MAX_DRAWS_POWER)
        for power in np.flatnonzero(np.bincount(powers)):
            processes = due[powers == power]
            times = np.column_stack([upcoming[processes], draw(processes, 2 ** int(power))]).cumsum(axis=1)
            arrived = times[:, :-1] < end
            counts = arrived.sum(axis=1)
            upcoming[processes] = times[np.arange(len(processes)), counts]
            yield times[:, :-1][arrived], processes.repeat(counts)
        due = due[upcoming[due] < end]
