import numpy as np
import pytest
from scipy.optimize import brentq

from pipeline import InputError
from pipeline.simulation.timers.adaptive_ttl import SHARE_STEP
from tests.hazard.traffic import mixed_requests, outcomes, replayed, stored


def plain_hits(trace, target, step, longest, occupancy=None):
    """The three caches as tables of deadlines. Without an `occupancy` nothing is filtered, which is d-TTL."""
    deep, shallow, shadow, hits = {}, {}, {}, []
    timer, share = 0.0, 0.0 if occupancy else 1.0
    for row, (now, key, op) in enumerate(trace.frame().select("time", "key", "op").rows(), 1):
        left = max(deep.pop(key, -np.inf), shallow.pop(key, -np.inf)) - now
        virtual_hit = shadow.pop(key, -np.inf) >= now
        hits.append(left >= 0)
        if op in ("get", "write"):
            timer = np.clip(timer + step * (target - hits[-1]), 0, longest)
        rise, fall = max(timer / longest - 0.85, 0) ** 4, max(0.95 - timer / longest, 0) ** 4
        lifetime = timer if hits[-1] or virtual_hit else timer * (share + (1 - share) * rise / (rise + fall))
        if op == "delete":
            lifetime = 0
        elif hits[-1] or virtual_hit:
            deep[key] = now + timer if timer else -np.inf
        else:
            shallow[key], shadow[key] = now + lifetime if lifetime else -np.inf, now + timer
        if occupancy and row > 1:
            aim = occupancy * (now - trace.start) / row
            share = np.clip(share + SHARE_STEP * (aim - lifetime + max(left, 0)) / aim, 0, 1)
    return hits


@pytest.mark.parametrize(("name", "occupancy"), [("d-ttl", None), ("f-ttl", 12)])
@pytest.mark.parametrize("longest", [15, 1000])
def test_the_kernel_matches_a_plain_one(tmp_path, name, occupancy, longest):
    frame = mixed_requests(3000, ops=True).with_columns(
        time=np.random.default_rng(0).random(3000).cumsum() * 2
    )
    trace = stored(tmp_path, frame)
    outcome = outcomes(trace, f"{name}:target=0.4:step=0.5:longest={longest}", None, capacity=occupancy)
    assert outcome.hit.tolist() == plain_hits(trace, 0.4, 0.5, longest, occupancy) and outcome.hit.any()


def test_d_ttl_settles_on_the_timer_that_gives_its_target_under_poisson_demand(make_trace):
    random, rates = np.random.default_rng(0), 1 / np.arange(1, 501) ** 0.8
    rates /= rates.sum()
    trace = make_trace(item=random.choice(500, 60_000, p=rates), time=random.exponential(1, 60_000).cumsum())
    timer = brentq(lambda seconds: rates @ -np.expm1(-rates * seconds) - 0.5, 1, 1e5)
    row = replayed(trace, "d-ttl:target=0.5", warmup=20_000).row
    assert row["hit_ratio"] == pytest.approx(0.5, abs=0.005)
    assert row["mean_occupancy"] == pytest.approx(-np.expm1(-rates * timer).sum(), rel=0.05)


def test_f_ttl_reaches_both_targets_with_less_memory_than_d_ttl(tmp_path):
    trace = stored(tmp_path, mixed_requests(40_000))
    plain = replayed(trace, "d-ttl:target=0.5", warmup=20_000).row
    memory = round(0.75 * plain["mean_occupancy"])
    filtered = replayed(trace, "f-ttl:target=0.5", memory, warmup=20_000).row
    assert filtered["hit_ratio"] == pytest.approx(0.5, abs=0.01)
    assert filtered["mean_occupancy"] == pytest.approx(memory, rel=0.07)


def test_a_target_is_needed_and_is_a_share(make_trace):
    for policy in ("d-ttl", "d-ttl:target=60"):
        with pytest.raises(InputError, match="target"):
            replayed(make_trace(item=[1, 1]), policy)
