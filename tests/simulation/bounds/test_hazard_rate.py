import numpy as np
import pytest

from pipeline.hazard.training import train
from pipeline.simulation.bounds.hazard_rate import LEVELS_A_DOUBLING, hazard_levels
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from tests.hazard.traffic import mixed_requests, outcomes, replayed, stored


def plain_hits(trace, plan):
    """Ranks every item afresh at each request. Gives the share of each that hits."""
    ages, levels = hazard_levels(plan)
    kinds, seen, shares = RequestClasses(plan, trace).of(trace.arrays()), {}, []
    for row, (key, op, size) in enumerate(trace.frame().select("key", "op", "size").rows()):
        size, share = size if plan.unit == "bytes" else 1, 0
        if key in seen and op in ("get", "write"):
            since, kind, sizes = np.array(list(seen.values())).T
            ranks = levels[kind, np.searchsorted(ages, row - since)]
            ranks = ranks + np.rint(np.log2(np.maximum(sizes, 1)) * LEVELS_A_DOUBLING)
            own = ranks[list(seen).index(key)]
            room, tied = plan.capacity - sizes[ranks < own].sum(), sizes[ranks == own].sum()
            share, size = 1 if room >= tied else max(room, 0) / max(tied, 1), min(size, seen[key][2])
        seen[key] = row, kinds[row], size
        if op == "delete":
            del seen[key]
        shares.append(share)
    return shares


@pytest.mark.parametrize("capacity", ["1", "25", "900B", "5000"])
def test_the_kernel_matches_a_plain_ranking(tmp_path, capacity):
    trace = stored(tmp_path, mixed_requests(1500, sizes=True, ops=True))
    plan = train(trace, stop=700, in_bytes="B" in capacity).plan(capacity)
    outcome = outcomes(trace, "hazard-bound", plan, rows=400)
    behind = np.cumsum(plain_hits(trace, plan)) - outcome.hit.cumsum()
    assert behind.min() > -1e-6 and behind.max() < 1 + 1e-6 and outcome.hit.any()
    assert outcome.held.max() <= plan.capacity


def test_for_independent_requests_it_is_the_share_of_the_most_popular(make_trace):
    """The paper's closed form for Poisson demand, which lies well below Belady."""
    chances = 1 / np.arange(1, 301)
    chances /= chances.sum()
    trace = make_trace(item=np.random.default_rng(0).choice(300, 30_000, p=chances))
    plan = train(trace, stop=15_000).plan(30)
    bound, belady = (replayed(trace, n, 30, plan=plan, warmup=15_000).row for n in ("hazard-bound", "belady"))
    assert bound["is_bound"] and bound["hit_ratio"] == pytest.approx(chances[:30].sum(), abs=0.02)
    assert bound["hit_ratio"] < belady["hit_ratio"] - 0.04


def test_it_may_fetch_ahead_so_a_loop_always_hits(make_trace):
    trace = make_trace(item=np.arange(6000) % 300)
    plan = train(trace, stop=3000).plan(150)
    assert replayed(trace, "hazard-bound", plan=plan, warmup=3000).row["hit_ratio"] > 0.95
