"""Estimates against known parameters, SciPy and lifelines."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pipeline
from pipeline.demand import fitter
from tests.demand.traffic import EXAMPLES, example, items, row_of, traffic

SCIPY = {"weibull": stats.weibull_min, "gamma": stats.gamma, "log-normal": stats.lognorm}


@pytest.mark.parametrize("model", EXAMPLES)
def test_known_parameters_are_recovered_and_the_model_is_chosen(model):
    row = row_of(pipeline.fit(traffic(example(model))), "0")
    assert row["model"] == model and row["converged"] and row["ks_distance"] < 0.01
    assert row["rate"] == pytest.approx(1 / EXAMPLES[model][1].mean(), rel=0.04)
    assert {name: row[name] for name in EXAMPLES[model][0]} == pytest.approx(EXAMPLES[model][0], rel=0.04)


@pytest.mark.parametrize(("model", "shape"), [("weibull", 0.7), ("gamma", 0.5), ("log-normal", 1.0)])
def test_whole_second_stamps_do_not_bias_gaps_of_about_a_second(make_trace, model, shape):
    times = traffic({"model": model, "shape": shape, "scale": 1}, requests=40_000).arrays().time
    fit = pipeline.fit(make_trace(time=np.floor(times), item=[0] * len(times)), model=model)
    assert fit.summary["resolution"] == 1
    assert items(fit).select("shape", "scale").row(0) == pytest.approx((shape, 1), rel=0.05)


def test_an_off_period_is_placed_between_two_ticks(make_trace):
    times = traffic({"model": "on-off", "off_period": 2.6, "on_rate": 1}).arrays().time
    fit = pipeline.fit(make_trace(time=np.floor(times), item=[0] * len(times)))
    assert items(fit).select("off_period", "on_rate").row(0) == pytest.approx((2.6, 1), rel=0.03)


@pytest.fixture
def heavily_censored():
    """One item for 400 users, each watched so briefly that a third of all gaps are cut short."""
    trace = traffic({"model": "weibull", "shape": 0.8, "rate": 1}, requests=1000, users=400)
    gaps = (
        trace.frame()
        .select(
            gap=pl.col("time").shift(-1).over("user").fill_null(trace.end) - pl.col("time"),
            ended=~pl.col("user").is_last_distinct(),
        )
        .filter(pl.col("gap") > 0)
    )
    assert gaps["ended"].mean() < 0.7
    return trace, gaps["gap"].to_numpy(), gaps["ended"].to_numpy()


@pytest.mark.parametrize("model", SCIPY)
def test_censored_estimates_agree_with_scipy(heavily_censored, model):
    trace, gaps, ended = heavily_censored
    shape, _, scale = SCIPY[model].fit(stats.CensoredData.right_censored(gaps, ~ended), floc=0)
    row = row_of(pipeline.fit(trace, model=model, pool_users=True), "0")
    assert (row["shape"], row["scale"]) == pytest.approx((shape, scale), rel=0.005)


def test_censored_estimates_agree_with_lifelines(heavily_censored):
    lifelines = pytest.importorskip("lifelines")
    trace, gaps, ended = heavily_censored
    exponential = row_of(pipeline.fit(trace, model="exponential", pool_users=True), "0")
    assert exponential["scale"] == pytest.approx(
        lifelines.ExponentialFitter().fit(gaps, ended).lambda_, rel=0.005
    )
    ages = [0.01, 0.1, 0.5, 1, 1.5]
    expected = lifelines.KaplanMeierFitter().fit(gaps, ended).predict(ages).to_numpy()
    empirical = pipeline.fit(trace, model="empirical", pool_users=True).demand
    assert empirical.survival(ages)[0] == pytest.approx(expected, abs=0.006)


def test_gaps_that_no_family_fits_get_the_empirical_hazard(make_trace):
    gaps = np.random.default_rng(0).normal([1, 60], 0.1, (500, 2)).ravel()
    fit = pipeline.fit(make_trace(time=gaps.cumsum(), item=[0] * 1000))
    row = row_of(fit, "0")
    assert row["model"] == "empirical" and row["p_value"] < 1e-6
    assert fit.demand.survival([0.3, 10, 70])[0] == pytest.approx([1, 0.5, 0], abs=0.01)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(fitter, "MAX_STEPS", 1)
    fit = pipeline.fit(traffic(example("log-normal")), model="weibull")
    assert not row_of(fit, "0")["converged"] and row_of(fit, "0")["shape"] > 0
    assert any("did not converge" in note for note in fit.summary["notes"])
    assert any("fits poorly" in note for note in fit.summary["notes"])
