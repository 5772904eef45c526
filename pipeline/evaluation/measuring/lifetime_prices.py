"""The bill under a provider's fixed lifetimes, each with its write price, as in LLM prompt caches."""

import numpy as np

from pipeline.base.bootstrap import exact, ratio
from pipeline.base.units import format_duration
from pipeline.evaluation.comparison import LifetimeCost
from pipeline.evaluation.measuring.contenders import Contenders
from pipeline.evaluation.measuring.replays import Replays


def price_lifetimes(replays: Replays, contenders: Contenders) -> list[LifetimeCost]:
    """The fitted choice first; then each lifetime used for everything, and not caching."""
    question = replays.question
    names = {None: "a fitted choice per request"} | {
        seconds: f"always {format_duration(seconds, question.trace.timed)}"
        for seconds in contenders.model.offers
    }
    plans = [contenders.model.priced_plan(question.read_price, always=always) for always in names]
    priced = []
    runs = replays.run([contenders.job(plan.policy, plan=plan) for plan in plans])
    for name, run, plan in zip(names.values(), runs, plans, strict=True):
        costs, requests = (
            np.array(run.tables["costs"][column].to_pylist(), float) for column in ("cost", "requests")
        )
        priced.append(LifetimeCost(name, ratio(costs, requests, question.seed), run.row["hit_ratio"], plan))
    return [*priced, LifetimeCost("no caching", exact(1.0))]
