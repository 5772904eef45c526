import numpy as np
import pytest
from scipy import signal

import pipeline
from tests.demand.traffic import EXAMPLES, example, row_of, traffic


def test_renewal_traffic_passes():
    fit = pipeline.fit(traffic(*(example(model, count=20) for model in EXAMPLES)))
    assert fit.summary["renewal"]["verdict"] == "holds" and fit.summary["renewal"]["tested"] == 100


def test_correlated_gaps_fail(make_trace):
    logs = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=3000))
    fit = pipeline.fit(make_trace(time=np.exp(logs).cumsum(), item=[0] * 3000))
    assert row_of(fit, "0")["lag_correlation"] == pytest.approx(0.5, abs=0.05)
    assert any(note.startswith("The renewal assumption fails") for note in fit.summary["notes"])


def test_a_drifting_rate_fails(make_trace):
    gaps = np.random.default_rng(0).exponential(np.linspace(1, 2, 1500))
    assert (
        pipeline.fit(make_trace(time=gaps.cumsum(), item=[0] * 1500)).summary["renewal"]["verdict"] == "fails"
    )


def test_rounded_stamps_do_not_look_like_dependence_or_a_pause(make_trace):
    frame = traffic({"items": 30, "zipf": 1, "rate": 10}).frame()
    summary = pipeline.fit(make_trace(time=frame["time"].floor(), item=frame["item"])).summary
    assert (summary["renewal"]["verdict"], summary["off_period"]["verdict"]) == ("holds", "absent")


def test_an_off_period_shows_within_users_and_not_across_them():
    trace = traffic(example("on-off", count=5), users=30)
    pooled, merged = (pipeline.fit(trace, model="on-off", pool_users=pool) for pool in (None, False))
    row = row_of(pooled, "3")
    assert (row["off_period"], row["on_rate"], row["rate"]) == pytest.approx((2, 0.5, 0.25), rel=0.05)
    assert (pooled.demand.users, pooled.demand.pairs) == (30, 150)
    assert pooled.summary["off_period"]["verdict"] == "present"
    assert merged.summary["off_period"]["verdict"] == "absent"


def test_a_pause_with_exceptions_is_partial(make_trace):
    random = np.random.default_rng(0)
    gaps = random.exponential(2, 3000) + 2 * (random.random(3000) > 0.05)
    fit = pipeline.fit(make_trace(time=gaps.cumsum(), item=[0] * 3000), model="on-off")
    assert fit.summary["off_period"]["verdict"] == "partial"
