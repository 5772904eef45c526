"""The charts of a plan of any kind."""

from pipeline.base.exhibits import Chart
from pipeline.base.registry import load_entry
from pipeline.plans.plan import Plan

_HERE = "pipeline.reporting"
_SOFT = f"{_HERE}.soft_ttl_charts:plan_charts"

CHARTS = {
    "ttl": f"{_HERE}.demand_charts:plan_charts",
    "fractional-ttl": _SOFT,
    "soft-ttl": _SOFT,
    **dict.fromkeys(("fitted-ttl", "fitted-ttl-priced"), f"{_HERE}.fitted_charts:plan_charts"),
    **dict.fromkeys(
        ("overhearing", "overhearing-only", "caching-only", "overhearing-bound"),
        f"{_HERE}.overhearing_charts:plan_charts",
    ),
    **dict.fromkeys(("mcdp", "mcd"), f"{_HERE}.network_charts:plan_charts"),
}


def plan_charts(plan: Plan) -> list[Chart]:
    profiles = load_entry(CHARTS, "soft-ttl", "plan")(plan)  # a ttl plan on a grid has them too
    if profiles or plan.policy not in CHARTS:
        return profiles
    return load_entry(CHARTS, plan.policy, "plan")(plan)
