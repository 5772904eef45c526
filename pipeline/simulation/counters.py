"""Hits, bytes and occupancy, counted once for every policy."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.simulation.policy import Outcome
from pipeline.traces.chunk import SET, Chunk

REQUESTS, HITS, BYTES, HIT_BYTES, AREA, PEAK, HELD_SUM, ROWS, START, END = range(10)
CLOCK, HELD = range(2)


def empty_counters(windows: int) -> Floats:
    return np.zeros((windows, END + 1))


@partial(kernel, fastmath={"reassoc"})  # adding in any order allows vector instructions
def count(
    chunk: Chunk, outcome: Outcome, expires: bool, fractional: bool, last: Floats, into: Floats
) -> None:
    """Add a chunk to one window's counters. `last` carries the clock and occupancy between chunks."""
    time, size, op = chunk.time, chunk.size, chunk.op
    hit, held = outcome.hit, outcome.held
    rows = len(time)
    if into[ROWS] == 0:
        into[START] = last[CLOCK]

    requests = hits = 0
    asked = served = 0.0
    for i in range(rows):
        is_lookup = op[i] < SET if len(op) else True
        requests += is_lookup
        hits += hit[i] * is_lookup
    for i in range(len(size)):
        looked_up = float(size[i] * (op[i] < SET if len(op) else True))
        asked += looked_up
        served += looked_up * (outcome.served[i] if fractional else hit[i])

    # Floats of one sign are ordered as their bits are, and the greatest integer is the quicker to find.
    held_sum, peak_bits, held_bits = 0.0, 0, held.view(np.int64)
    for i in range(rows):
        held_sum += held[i]
        peak_bits = max(peak_bits, held_bits[i])

    if expires:
        area = 0.0
        for i in range(rows):
            area += outcome.area[i]
    else:
        area = last[HELD] * (time[0] - last[CLOCK])
        for i in range(rows - 1):
            area += held[i] * (time[i + 1] - time[i])

    into[REQUESTS] += requests
    into[HITS] += hits
    into[BYTES] += asked
    into[HIT_BYTES] += served
    into[AREA] += area
    into[PEAK] = max(into[PEAK], np.int64(peak_bits).view(np.float64))
    into[HELD_SUM] += held_sum
    into[ROWS] += rows
    into[END] = last[CLOCK] = time[rows - 1]
    last[HELD] = held[rows - 1]


@kernel
def count_items(chunk: Chunk, outcome: Outcome, requests_and_hits: Ints) -> None:
    for i in range(len(chunk.item)):
        if len(chunk.op) == 0 or chunk.op[i] < SET:
            requests_and_hits[chunk.item[i], 0] += 1
            requests_and_hits[chunk.item[i], 1] += outcome.hit[i]


def combine(windows: Floats) -> Floats:
    total = windows.sum(axis=0)
    total[[PEAK, START, END]] = windows[:, PEAK].max(), windows[0, START], windows[-1, END]
    return total


def figures(counters: Floats) -> dict[str, Any]:
    """A window's figures. A ratio of nothing is None; a window of no length is averaged over its rows."""
    totals = counters.tolist()
    length = totals[END] - totals[START]
    return {
        "requests": int(totals[REQUESTS]),
        "hits": int(totals[HITS]),
        "hit_ratio": totals[HITS] / totals[REQUESTS] if totals[REQUESTS] else None,
        "byte_hit_ratio": totals[HIT_BYTES] / totals[BYTES] if totals[BYTES] else None,
        "mean_occupancy": totals[AREA] / length if length > 0 else totals[HELD_SUM] / totals[ROWS],
        "peak_occupancy": totals[PEAK],
        "start_time": totals[START],
        "end_time": totals[END],
    }
