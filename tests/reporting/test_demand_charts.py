from dataclasses import replace

import numpy as np
import pytest

import pipeline
from pipeline.demand.fits import Fit
from pipeline.reporting.demand_charts import hazard_charts, plan_charts
from tests.demand.traffic import EXAMPLES, example, traffic


def test_observed_and_fitted_hazards_follow_the_true_one():
    pipeline.fit(traffic(example("weibull", key="busy"), {"rate": 0.02, "count": 5}), output="fit.parquet")
    charts = hazard_charts(Fit.load("fit.parquet"), count=2)
    assert [chart.title for chart in charts] == ["Hazard of all gaps, pooled", "Hazard of item busy"]
    observed, fitted = charts[1].series[:2]
    twin = EXAMPLES["weibull"][1]
    for series, tolerance in ((observed, 0.15), (fitted, 0.05)):
        assert np.median(np.abs(series.y * twin.sf(series.x) / twin.pdf(series.x) - 1)) < tolerance
    assert (fitted.label, fitted.style) == ("weibull", "line")


def test_too_few_gaps_give_no_chart_and_identical_gaps_give_one_point(make_trace):
    assert hazard_charts(pipeline.fit(make_trace(item=[1, 2, 1]))) == []
    charts = hazard_charts(pipeline.fit(make_trace(item=[1] * 50, time=[0] * 50)))
    assert [len(chart.series[0].x) for chart in charts] == [1, 1]


def test_plan_charts_show_timers_and_shares():
    plan = pipeline.optimize(
        {"demand": {"model": "weibull", "shape": 0.5, "items": 50, "zipf": 1}}, capacity=5
    )
    timers, shares = plan_charts(plan)
    assert timers.series[0].y.tolist() == plan.table["ttl"].to_list()
    assert [series.y[-1] for series in shares.series] == pytest.approx([1, 1, 1])
    assert plan_charts(replace(plan, policy="soft-ttl")) == []
