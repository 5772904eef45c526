import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.demand.bins import Bins, infer_tick
from pipeline.demand.classes import ALL, class_of
from pipeline.demand.gaps import Gaps
from pipeline.demand.streams import Shard, Streams


@pytest.mark.parametrize("tick", [60, 1, 1e-3, 1e-6])
def test_the_resolution_of_unix_stamps_is_inferred(tick):
    steps = np.random.default_rng(0).integers(0, 50, 500)
    assert infer_tick(1.7e9 + steps.cumsum() * tick) == pytest.approx(tick)


def test_exact_and_batched_stamps():
    random = np.random.default_rng(0)
    assert infer_tick(random.exponential(1, 500).cumsum()) == 0
    assert infer_tick((random.choice([3.0, 3.001], 50).cumsum()).repeat(20)) == pytest.approx(3)


@given(st.floats(1e-3, 1e9), st.sampled_from([[0, np.pi], [0, 0, 1], [0, 1, 2], [0, 1e-3, 2e-3]]))
def test_locating_ages_equals_a_binary_search(duration, times):
    bins = Bins.covering(duration, np.array(times, float), 1000)
    ages = np.concatenate([[0, 2 * duration], bins.edges, bins.middles, np.nextafter(bins.edges, np.inf)])
    assert (bins.locate(ages) == np.searchsorted(bins.edges[:-1], ages)).all()


@pytest.mark.parametrize("scope", ["item", "per-user", "pool-users"])
def test_kernels_match_a_plain_loop(make_trace, scope):
    random, rows = np.random.default_rng(3), 9000
    trace = make_trace(
        time=np.sort(random.integers(0, 5000, rows)),
        item=random.zipf(1.5, rows) % 200,
        user=random.integers(0, 3, rows),
        size=random.integers(0, 9, rows),
        op=random.choice(["get", "write", "set", "delete"], rows, p=[0.8, 0.1, 0.05, 0.05]),
    )
    bins = Bins.covering(trace.duration, trace.arrays().time, rows)
    streams = Streams(trace, Shard("auto", scope, rows, trace.end, bins))
    found = Gaps(streams, lambda done: None)

    row_of = {key: row for row, key in enumerate(zip(streams.item, streams.user, strict=True))}
    visits = {}
    for index, (time, item, size, user, op) in enumerate(zip(*trace.arrays()[:5], strict=True)):
        if op < 2:
            row = row_of[item, user * (scope == "per-user")]
            visits.setdefault((row, user * (scope != "item")), []).append((time, index * 3 // rows, size))
    requests, sizes = np.zeros((3, len(row_of)), int), np.zeros(len(row_of))
    for (row, _), seen in visits.items():
        for _, third, size in seen:
            requests[third, row] += 1
            sizes[row] += size
    own, pooled = np.zeros((2, len(row_of), len(bins.edges))), np.zeros((2, ALL + 1, len(bins.edges)))
    products, shortest = np.zeros(len(row_of)), np.full(len(row_of), np.inf)
    for (row, _), seen in visits.items():
        gaps = np.diff([time for time, *_ in seen], append=trace.end)
        places = np.searchsorted(bins.edges, gaps)
        products[row] += places[:-2] @ places[1:-1]
        shortest[row] = gaps[:-1].min(initial=shortest[row])
        for index, (place, (_, third, _)) in enumerate(zip(places, seen, strict=True)):
            censored = int(index == len(seen) - 1)
            own[censored, row, place] += 1
            pooled[censored, ALL, place] += 1
            pooled[censored, class_of(requests[:2, row].sum()), place] += third == 2

    histograms = found.histograms(0, len(found.busy))
    assert 0 < len(found.busy) < len(row_of)
    assert np.array_equal(found.counts.requests, requests) and np.array_equal(found.counts.size_sum, sizes)
    assert np.array_equal([histograms.ended, histograms.censored], own[:, found.busy])
    assert np.array_equal([found.tally.pooled, found.pooled_censored], pooled)
    assert np.array_equal(found.tally.sequence["pair_product"], products[found.busy])
    assert np.array_equal(histograms.shortest, shortest[found.busy])
