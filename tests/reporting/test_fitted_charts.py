from dataclasses import replace

import pytest

from pipeline.hazard.training import train
from pipeline.reporting.drawing import save_png
from pipeline.reporting.fitted_charts import plan_charts
from tests.hazard.traffic import mixed_requests, stored


def test_charts_show_the_plans_hazards_and_timers(tmp_path):
    plan = train(stored(tmp_path, mixed_requests()), stop=2000).plan(20)
    hazards, timers = plan_charts(plan)
    first, *_, popular, price = hazards.series
    assert first.label.startswith("1st request (") and popular.label.startswith("later")
    assert first.y[12] < price.y[0] < popular.y[12]
    assert timers.series[0].x.tolist() == sorted(set(plan.table["ttl"]) - {0})
    assert timers.series[0].y[-1] == pytest.approx(1)
    assert plan_charts(replace(plan, policy="ttl")) == []


def test_a_plan_that_stores_nothing_can_be_drawn(tmp_path, make_trace):
    model = train(make_trace(item=range(300)), stop=200, ttl_choices=[5], write_prices=[2])
    for chart in plan_charts(model.priced_plan()):
        save_png(chart, tmp_path / f"{chart.name}.png")
    assert len(list(tmp_path.glob("class-*.png"))) == 2
