import pytest

from pipeline.plans.optimization import optimize
from pipeline.reporting.overhearing_charts import plan_charts


@pytest.mark.parametrize("items", [10, 5000])
def test_popular_items_are_kept_then_listened_for_then_left(items):
    demand = {"model": "on-off", "items": items, "zipf": 1.2, "off_period": 1, "on_rate": 1}
    plan = optimize({"demand": demand}, policy="overhearing", capacity="30%", broadcast_factor=1)
    actions, yields = ({series.label: series.y for series in chart.series} for chart in plan_charts(plan))
    assert actions["keep"][0] == actions["listen"].max() == actions["neither"][-1] == 1
    assert sum(actions.values()) == pytest.approx(1)
    assert len(actions["keep"]) <= 120
    assert (yields["hits so far"] >= yields["memory so far"] - 1e-9).all()


def test_other_plans_get_no_chart():
    assert plan_charts(optimize({"demand": [{"rate": 1}]}, policy="ttl", capacity=0.5)) == []
