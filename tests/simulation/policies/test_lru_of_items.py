import pytest

from pipeline.simulation.jobs import make_job
from pipeline.simulation.policies.lru_of_items import LruOfItems
from tests.simulation.policies.twin import assert_same, run_kernel, traffic


@pytest.mark.parametrize("capacity", [0.5, 1, 7, 60, 10**6])
def test_equals_the_general_loop_when_its_line_runs_out(capacity, make_trace):
    columns = traffic(requests=250_000, items=100)
    plain, with_ops = make_trace(**columns), make_trace(**columns, op=["get"] * 250_000)
    jobs = [make_job(trace, "lru", capacity) for trace in (plain, with_ops)]
    shortcut, general = (job.policy.build(job.setup()) for job in jobs)
    assert shortcut.end < plain.requests / 3
    assert not isinstance(general, LruOfItems)
    assert_same(run_kernel(plain, "lru", capacity), run_kernel(with_ops, "lru", capacity))
