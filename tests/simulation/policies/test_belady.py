from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.simulation.eviction import future
from tests.simulation.policies.twin import awkward_traffic, next_uses, run_kernel


def most_hits(items, capacity, may_decline):
    """By trying every choice."""

    @cache
    def best(now, held):
        if now == len(items):
            return 0
        wanted = held | {items[now]}
        if len(wanted) <= capacity:
            return (items[now] in held) + best(now + 1, wanted)
        return max(best(now + 1, wanted - {victim}) for victim in (wanted if may_decline else held))

    return best(0, frozenset())


@pytest.mark.parametrize("bypass", [False, True])
@given(items=st.lists(st.integers(0, 5), min_size=12, max_size=30), capacity=st.integers(1, 3))
def test_is_optimal(bypass, items, capacity, make_trace):
    ours = run_kernel(make_trace(item=items), f"belady:bypass={bypass}", capacity)
    assert ours.hit.sum() == most_hits(items, capacity, bypass)


def test_next_uses_cross_blocks(make_trace, monkeypatch):
    monkeypatch.setattr(future, "BLOCK_ROWS", 300)
    trace = make_trace(**awkward_traffic(requests=1000))
    requests = trace.arrays()
    expected = [min(use, future.NEVER) for use in next_uses(requests.item.tolist(), requests.op.tolist())]
    known = future.future_of(trace)
    np.testing.assert_array_equal(known.next_uses(250, 750), expected[250:])
    assert future.future_of(trace) is known
