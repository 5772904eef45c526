"""Request by request against libCacheSim 0.3.5."""

import math

import libcachesim
import numpy as np
import pytest

from benchmarks.peer import CLASSES
from pipeline.traces.sources import open_trace
from tests.simulation.policies import queue_twins
from tests.simulation.policies.twin import awkward_traffic, next_uses, run_kernel, run_twin, traffic

EXACT = ["fifo", "lru", "lfu", "clock", "sieve", "s3-fifo", "arc", "belady", "slru", "2q", "gdsf"]
EXACT += ["lru-k:remember=false"]


def peer_hits(trace, policy, capacity, in_bytes=False):
    requests = trace.arrays()
    items = requests.item.tolist()
    sizes = requests.size.tolist() if in_bytes else [1] * len(items)
    cache = getattr(libcachesim, CLASSES[policy.partition(":")[0]])(capacity, hashpower=16)
    request, hits = libcachesim.Request(), []
    for item, size, next_use in zip(items, sizes, next_uses(items, [0] * len(items)), strict=True):
        request.obj_id, request.obj_size = item + 1, size
        request.next_access_vtime = 2**63 - 1 if next_use == math.inf else next_use + 1
        hits.append(cache.get(request))
    return np.array(hits)


def assert_parity(trace, policy, capacity, in_bytes=False):
    expected = peer_hits(trace, policy, capacity, in_bytes)
    assert 0 < expected.sum() < trace.requests - trace.items or policy == "belady"
    np.testing.assert_array_equal(run_kernel(trace, policy, capacity, in_bytes).hit, expected)


@pytest.mark.parametrize("policy", EXACT)
def test_generated_traces(policy, make_trace):
    fixed = make_trace(**traffic(1, requests=8000, items=1000))
    columns = awkward_traffic(2, requests=8000, items=1000)
    changing = make_trace(item=columns["item"], size=columns["size"].clip(1, 10**6))
    assert_parity(fixed, policy, 23)
    assert_parity(fixed, policy, 250)
    assert_parity(fixed, policy, 2001, in_bytes=True)
    assert_parity(changing, policy, 2001, in_bytes=True)


@pytest.fixture(
    scope="module", params=["nasa-1995.tsv.gz", pytest.param("block-io.csv.xz", marks=pytest.mark.slow)]
)
def real(request, real_trace):
    return open_trace(real_trace(request.param))


@pytest.mark.parametrize("policy", EXACT)
def test_real_traces(policy, real, make_trace):
    requests = real.arrays()
    sized = make_trace(item=requests.item[requests.size > 0], size=requests.size[requests.size > 0])
    assert_parity(sized, policy, real.items // 10)
    assert_parity(sized, policy, real.distinct_bytes // 10, in_bytes=True)


@pytest.mark.parametrize(
    ("policy", "points"),
    [("random", 1), ("hyperbolic", 1), ("belady-size", 1), ("lirs", 1), ("lfu-aging", 3), ("w-tinylfu", 3)],
)
def test_the_others_come_close(policy, points, make_trace):
    trace = make_trace(**traffic(3, requests=20_000, items=3000))
    difference = run_kernel(trace, policy, 300).hit.mean() - peer_hits(trace, policy, 300).mean()
    assert abs(difference) * 100 < points


def test_lhd_learns_a_loop_that_defeats_lru(make_trace):
    loop = make_trace(item=np.arange(60_000) % 1000)
    assert not run_kernel(loop, "lru", 700).hit.any()
    assert run_kernel(loop, "lhd", 700).hit[30_000:].mean() > 0.6


def test_lirs_differs_by_one_rule(make_trace):
    class PeersLirs(queue_twins.Lirs):
        """A hit on a cold item that has left the stack also cools the oldest hot item."""

        def hit(self, item):
            makes_room = item not in self.stack
            super().hit(item)
            if makes_room and len(self.hot) == self.hot_quota:
                self.hot_quota -= 1
                super().hit(next(reversed(self.hot)))
                self.hot_quota += 1

    trace = make_trace(**traffic(3, requests=12_000, items=4000))
    expected = peer_hits(trace, "lirs", 600)
    assert (run_kernel(trace, "lirs", 600).hit != expected).any()
    np.testing.assert_array_equal(run_twin(PeersLirs(600), trace).hit, expected)


def test_a_small_s3_fifo_hits_where_the_peer_never_does(make_trace):
    trace = make_trace(**traffic())
    assert not peer_hits(trace, "s3-fifo", 15).any()
    assert run_kernel(trace, "s3-fifo", 15).hit.sum() > run_kernel(trace, "fifo", 15).hit.sum()
