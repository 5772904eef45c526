import numpy as np
import pytest

from pipeline.simulation import counters
from pipeline.simulation.policy import Outcome
from pipeline.traces.chunk import DELETE, SET, make_chunk


@pytest.mark.parametrize("expires", [False, True])
@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("has_ops", [False, True])
def test_equals_plain_sums(expires, fractional, has_ops):
    random, rows = np.random.default_rng(0), 1003
    time, size, op = (
        np.cumsum(random.random(rows)),
        random.integers(2**40, size=rows),
        random.integers(4, size=rows),
    )
    chunk = make_chunk(time=time, item=np.zeros(rows), size=size, op=op if has_ops else ())
    outcome = Outcome(random.integers(2, size=rows, dtype=np.uint8), *random.random((3, rows)))
    outcome.held[5] = -1e-12  # as rounding can leave in a fractional cache
    last, (totals,) = np.array([time[0], 0]), counters.empty_counters(1)
    for start, stop in ((0, 1), (1, 400), (400, rows)):
        part = Outcome._make(column[start:stop] for column in outcome)
        counters.count(chunk.rows(start, stop), part, expires, fractional, last, totals)

    lookup = op < SET if has_ops else np.full(rows, True)
    served = outcome.served if fractional else outcome.hit
    area = outcome.area.sum() if expires else outcome.held[:-1] @ np.diff(time)
    assert counters.figures(totals) == pytest.approx(
        {
            "requests": lookup.sum(),
            "hits": outcome.hit[lookup].sum(),
            "hit_ratio": outcome.hit[lookup].mean(),
            "byte_hit_ratio": np.average(served[lookup], weights=size[lookup]),
            "mean_occupancy": area / (time[-1] - time[0]),
            "peak_occupancy": outcome.held.max(),
            "start_time": time[0],
            "end_time": time[-1],
        },
        rel=1e-12,
    )


def test_a_window_with_no_lookups_and_no_length():
    chunk, (totals,) = make_chunk(time=[5, 5], item=[0, 0], op=[SET, DELETE]), counters.empty_counters(1)
    outcome = Outcome(np.zeros(2, np.uint8), np.array([1.0, 0.0]), *np.zeros((2, 2)))
    counters.count(chunk, outcome, False, False, np.array([5.0, 0.0]), totals)
    figures = counters.figures(totals)
    assert (figures["hit_ratio"], figures["byte_hit_ratio"], figures["mean_occupancy"]) == (None, None, 0.5)
