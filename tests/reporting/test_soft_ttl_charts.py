from dataclasses import replace

import pytest

import pipeline
from pipeline.reporting.soft_ttl_charts import MAX_CHARTS, plan_charts


def test_a_stored_profile_is_drawn_over_its_hazard():
    model = {"demand": [{"model": "exponential", "rate": 2, "key": "a"}], "step": 0.1, "steps": 10}
    pipeline.optimize(model, policy="soft-ttl", capacity=0.25, utility="sqrt", output="plan.parquet")
    (chart,) = plan_charts(pipeline.Plan.load("plan.parquet"))
    profile, hazard = chart.series
    assert chart.title.endswith("item a") and hazard.right_axis and not chart.log_x
    assert list(profile.y) == pytest.approx([0.25] * 12)
    assert list(hazard.y) == pytest.approx([2] * 12)


def test_a_large_plan_shows_a_few_items_and_other_plans_none():
    model = {"demand": {"model": "weibull", "shape": 0.5, "items": 500, "zipf": 0.8, "rate": 10}}
    plan = pipeline.optimize(model, policy="soft-ttl", capacity=50, utility="sqrt")
    charts = plan_charts(plan)
    assert len(charts) == MAX_CHARTS and all(chart.log_x for chart in charts)
    assert plan_charts(replace(plan, table=plan.table.select("key", "ttl"))) == []
