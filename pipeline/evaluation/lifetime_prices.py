"""The bill under a provider's fixed lifetimes, each with its write price, as in LLM prompt caches."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.bootstrap import Estimate, exact, ratio
from pipeline.base.units import format_duration
from pipeline.evaluation.bench import Bench
from pipeline.evaluation.contenders import Contenders
from pipeline.plans.plan import Plan
from pipeline.simulation.runs import Run


@dataclass(frozen=True)
class Offer:
    """`cost` is per request, where an uncached one costs 1. Not caching has no run or plan."""

    name: str
    cost: Estimate
    run: Run | None = None
    plan: Plan | None = None


def price_lifetimes(bench: Bench, contenders: Contenders) -> list[Offer]:
    """The fitted choice first; then each lifetime used for everything, and not caching."""
    question = bench.question
    names = {None: "a fitted choice per request"} | {
        seconds: f"always {format_duration(seconds, question.trace.timed)}"
        for seconds in contenders.model.offers
    }
    plans = [contenders.model.priced_plan(question.read_price, always=always) for always in names]
    offers = []
    runs = bench.replay([contenders.job(plan.policy, plan=plan) for plan in plans])
    for name, run, plan in zip(names.values(), runs, plans, strict=True):
        costs, requests = (
            np.array(run.tables["costs"][column].to_pylist(), float) for column in ("cost", "requests")
        )
        offers.append(Offer(name, ratio(costs, requests, question.seed), run, plan))
    return [*offers, Offer("no caching", exact(1.0))]
