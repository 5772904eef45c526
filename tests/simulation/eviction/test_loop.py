"""Sizes, sets and deletes, in cases small enough to work by hand; and the loop's place on disk."""

import subprocess
import sys

import pytest

from pipeline.simulation.driver import Replay
from pipeline.simulation.jobs import make_job
from tests.simulation.policies.test_contract import TWINS
from tests.simulation.policies.twin import run_kernel


def replay(make_trace, items, sizes, **columns):
    served = run_kernel(make_trace(item=list(items), size=sizes, **columns), "lru", 10, in_bytes=True)
    return served.hit.tolist(), served.held.tolist()


def test_an_item_larger_than_the_cache_misses_and_evicts_nothing(make_trace):
    assert replay(make_trace, "abba", [4, 11, 11, 4]) == ([0, 0, 0, 1], [4, 4, 4, 4])


def test_an_item_as_large_as_the_cache_fits(make_trace):
    assert replay(make_trace, "abb", [4, 10, 10]) == ([0, 0, 1], [4, 10, 10])


def test_an_empty_item_takes_no_room_and_is_evicted_in_its_turn(make_trace):
    assert replay(make_trace, "abbacb", [10, 0, 0, 10, 1, 0]) == ([0, 0, 1, 1, 0, 0], [10, 10, 10, 10, 1, 1])


def test_a_hit_keeps_the_stored_size(make_trace):
    assert replay(make_trace, "aaa", [4, 9, 99]) == ([0, 1, 1], [4, 4, 4])


def test_a_set_stores_and_changes_the_size(make_trace):
    hits, held = replay(make_trace, "abaab", [4, 4, 9, 9, 4], op=["set", "set", "set", "get", "get"])
    assert (hits[3:], held) == ([1, 0], [4, 8, 9, 9, 4])


def test_a_set_that_is_too_large_drops_the_old_copy(make_trace):
    assert replay(make_trace, "aa", [4, 11], op=["get", "set"])[1] == [4, 0]


def test_a_delete_frees_room_and_stores_nothing(make_trace):
    hits, held = replay(make_trace, "abaa", [4, 4, 0, 4], op=["get", "delete", "delete", "get"])
    assert (hits[3], held) == (0, [4, 4, 0, 4])


@pytest.mark.parametrize(
    "policies", [["lru", "fifo", "lru:ttl=5"], pytest.param(list(TWINS), marks=pytest.mark.slow)]
)
def test_a_warm_replay_compiles_nothing(policies, make_trace):
    script = """
import sys
from numba.core import event
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace

trace = Trace.load(sys.argv[1])
with event.install_recorder("numba:compile") as compiled:
    run_all([make_job(trace, policy, 1) for policy in sys.argv[2:]])
print(len(compiled.buffer))
"""
    command = [sys.executable, "-c", script, str(make_trace(item=[1, 2, 1]).path), *policies]
    _, warm = (subprocess.run(command, capture_output=True, text=True, check=True).stdout for _ in range(2))
    assert warm.strip() == "0"


def test_each_variant_has_a_cache_file_of_its_own(make_trace):
    trace = make_trace(item=[1, 2, 1], op=["get"] * 3)
    runs = [
        ("lru", 1),
        ("fifo", 1),
        ("clock", 1),
        ("lru:ttl=1", 1),
        ("lru", 2**40),
        ("gdsf", 1),
        ("lfu-aging", 1),
    ]
    assert len({Replay(make_job(trace, *run)).cache.loop.__qualname__ for run in runs}) == len(runs)
