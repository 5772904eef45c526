"""Running totals of how a trace's items are requested again."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from pipeline.base.arrays import Flags, Floats, Ids, Ints
from pipeline.base.compiled import kernel
from pipeline.traces.chunk import DELETE, GET, OPERATIONS, SET, Chunk
from pipeline.traces.store import Trace

_BIN_SHIFT = 44  # a gap's bin is its exponent and the first 8 bits of its mantissa


class Reuse:
    def __init__(self, trace: Trace, windows: Sequence[float]) -> None:
        self.trace, self.windows = trace, np.array(windows)
        self.last_time = np.full(trace.items, np.nan)
        self.present = np.zeros(trace.items, np.uint8)
        self.requests = np.zeros(trace.items, np.int64)
        self.sizes = np.zeros(trace.items if "size" in trace.columns else 0, np.int64)
        self.group_requests = np.zeros(trace.groups, np.int64)
        self.operations = np.zeros(len(OPERATIONS), np.int64)
        self.gap_counts = np.zeros(2 ** (63 - _BIN_SHIFT), np.int64)
        self.held = np.zeros(len(windows))
        self.hits = 0
        self.requested_bytes = 0.0

    def add(self, chunk: Chunk) -> None:
        ops = np.array(chunk.op) if len(chunk.op) else np.full(len(chunk.item), GET, np.uint8)
        gaps = np.empty(len(chunk.item))
        self.hits += _follow(chunk.time, chunk.item, ops, self.last_time, self.present, self.requests, gaps)
        first = np.isnan(gaps)
        gaps = np.abs(gaps[~first])  # -0.0 has other bits than 0.0
        self.gap_counts += np.bincount(gaps.view(np.int64) >> _BIN_SHIFT, minlength=len(self.gap_counts))
        self.held += [np.minimum(gaps, window).sum() for window in self.windows]
        self.operations += np.bincount(ops, minlength=len(OPERATIONS))[: len(OPERATIONS)]
        if len(chunk.size):
            self.sizes[chunk.item[first]] = chunk.size[first]
            self.requested_bytes += float(chunk.size.sum(dtype=np.float64))
        if len(chunk.group):
            self.group_requests += np.bincount(chunk.group, minlength=self.trace.groups)

    def best_hit_ratio(self) -> float | None:
        lookups = int(self.operations[:SET].sum())
        return self.hits / lookups if lookups else None

    def gap_quantiles(self, shares: Mapping[str, float]) -> dict[str, float] | None:
        below = self.gap_counts.cumsum()
        if not below[-1]:
            return None
        bins = below.searchsorted(np.array(list(shares.values())) * below[-1])
        quantiles = dict(zip(shares, (bins << _BIN_SHIFT).view(np.float64).tolist(), strict=True))
        return quantiles | {"zero_share": float(below[0] / below[-1])}

    def working_set(self) -> pl.DataFrame:
        """Denning's: an item belongs to it for `window` after each request, or until the trace ends."""
        ages = self.trace.end - self.last_time
        held = self.held + [np.nansum(np.minimum(ages, window)) for window in self.windows]
        return pl.DataFrame({"window": self.windows, "items": held / (self.trace.duration or 1)})


@kernel
def _follow(
    time: Floats, item: Ids, ops: Flags, last_time: Floats, present: Flags, requests: Ints, gaps: Floats
) -> int:
    """Fill in each request's gap, NaN at an item's first, and count the hits of a cache without limit."""
    hits = 0
    for row in range(len(item)):
        key = item[row]
        gaps[row] = time[row] - last_time[key]
        if present[key] and ops[row] < SET:
            hits += 1
        last_time[key], present[key] = time[row], ops[row] != DELETE
        requests[key] += 1
    return hits
