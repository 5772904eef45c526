import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.hazard.traffic import mixed_requests, replayed, stored


def spans(items, sizes, warmup):
    """For each repeat that is counted, the bytes that its hit takes after each request."""
    latest, rows = {}, []
    for row, item in enumerate(items):
        if item in latest and row >= warmup:
            rows.append(np.zeros(len(items)))
            rows[-1][max(latest[item], warmup - 1) : row] = sizes[item]
        latest[item] = row
    return np.array(rows)


@pytest.mark.parametrize(("seed", "warmup"), [(0, 0), (1, 0), (2, 60), (3, 100)])
@pytest.mark.parametrize("capacity", [30, 200, 600])
def test_it_solves_the_relaxation_and_no_schedule_passes_it(make_trace, seed, warmup, capacity):
    random = np.random.default_rng(seed)
    items, sizes = random.zipf(1.2, 160) % 40, random.integers(0, 100, 40)
    trace, taken = make_trace(item=items, size=sizes[items]), spans(items, sizes, warmup)
    hits = replayed(trace, "pfoo-l", f"{capacity}B", warmup=warmup).row["hits"]
    gains = -np.ones(len(taken))
    relaxed = -linprog(gains, [taken.sum(axis=1)], [capacity * (160 - warmup)], bounds=(0, 1)).fun
    best = -milp(gains, integrality=1, bounds=(0, 1), constraints=LinearConstraint(taken.T, ub=capacity)).fun
    assert round(best) <= int(relaxed + 1e-9) <= hits <= relaxed + 1


@pytest.mark.parametrize("capacity", ["300B", "5kB", "20"])
def test_no_policy_passes_it_with_sets_deletes_and_changing_sizes(tmp_path, capacity):
    trace = stored(tmp_path, mixed_requests(sizes=True, ops=True))
    names = ("pfoo-l", "belady-size", "gdsf", "lru")
    bound, *others = (run.row for run in run_all([make_job(trace, n, capacity, warmup=1500) for n in names]))
    assert bound["is_bound"] and bound["hits"] >= max(row["hits"] for row in others) > 0
