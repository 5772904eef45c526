"""From demand and options to a plan of TTLs, fractional TTLs or soft TTLs."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import log, progress
from pipeline.demand.models import Demand
from pipeline.plans.optimiser import Optimiser, read_capacity
from pipeline.plans.plan import Plan
from pipeline.plans.soft.grid import demand_by_step, read_grid
from pipeline.plans.soft.problem import Problem, Solution
from pipeline.plans.soft.solvers import SOLVERS
from pipeline.plans.soft.utility import read_utility

OPTIONS = ("alpha", "utility", "step", "steps", "max_ttl")
LARGEST_FINITE_ALPHA = 1e6
_NEVER_REACHED = 1e-9  # the chance of a gap so long that its hazard is only rounding


def plan_profiles(policy: str, demand: Demand, options: Fields) -> Plan:
    utility, alpha = read_utility(options), _read_alpha(options)
    capacity = read_capacity(demand, options)
    if demand.table["user"].count() or demand.users:
        raise InputError(
            f"{demand.name} is per user, and {policy} plans one shared cache. Leave out the users."
        )
    rates, sizes = demand.column("rate"), demand.sizes(capacity.in_bytes)
    if not rates.any():
        raise InputError(f"Every rate in {demand.name} is 0, so there is nothing to cache. Give a rate.")
    ends = read_grid(demand, options, sizes, capacity.amount)
    chances, times = demand_by_step(demand, ends)
    hazards = _hazards(chances, times)
    times[rates == 0] = 0.0
    chances *= rates[:, None]
    times *= (rates * sizes)[:, None]
    problem = Problem(chances, times, capacity.amount, utility, alpha)
    earning = _earning_rows(problem)
    with progress(f"Planning {policy}"):
        solution = _solve(policy, problem, earning)

    utilities, occupancies = problem.utilities(solution.fractions), problem.occupancies(solution.fractions)
    hits = np.einsum("ik,ik->i", solution.fractions, problem.requests)
    table = demand.table.select("key", "rate", "size").with_columns(
        **_timer_columns(solution.fractions, ends),
        hit_ratio=np.divide(hits, rates, out=np.zeros(len(hits)), where=rates > 0),
        occupancy=occupancies,
        utility=utilities,
        fractions=pl.Series(solution.fractions).arr.to_list(),
        hazards=pl.Series(hazards).arr.to_list(),
    )
    objective = problem.objective(utilities[earning])
    settings = {
        "alpha": _json_number(alpha),
        "utility": utility.name,
        "bound": _json_number(objective + solution.gap),
        "gap": _json_number(solution.gap),
        "price": solution.price and _json_number(solution.price),
        "max_ttl": _json_number(options.duration("max_ttl")) if "max_ttl" in options else None,
        "ages": [_json_number(age) for age in ends.tolist()],
    }
    predicted = objective, float(hits.sum() / rates.sum()), float(occupancies.sum())
    return Plan(
        policy, table, capacity.amount, capacity.unit, *predicted, settings, demand.timed, demand.source
    )


def _read_alpha(options: Fields) -> float:
    alpha = options.number("alpha", 0.0, least=0, infinite=True)
    if LARGEST_FINITE_ALPHA < alpha < math.inf:
        raise options.error("alpha", f"is {alpha:g}. Above {LARGEST_FINITE_ALPHA:,.0f}, write inf.")
    return alpha


def _hazards(chances: Floats, times: Floats) -> np.ndarray:
    reached = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1] > _NEVER_REACHED
    hazards = np.full(chances.shape, np.nan, np.float32)
    return np.divide(chances, times, out=hazards, where=reached & (times > 1e-30), casting="same_kind")


def _earning_rows(problem: Problem) -> np.ndarray:
    earning = problem.requests.sum(axis=1) > 1e-200
    if not earning.any():
        raise InputError("No item is requested again within the longest TTL allowed. Raise max_ttl.")
    if problem.alpha >= 1 and not earning.all():
        log.info("%s items can earn nothing, and are left out of the objective.", f"{(~earning).sum():,}")
    return earning


def _solve(policy: str, problem: Problem, earning: np.ndarray) -> Solution:
    if earning.all():
        return SOLVERS[policy](problem)
    part = SOLVERS[policy](
        replace(problem, requests=problem.requests[earning], memory=problem.memory[earning])
    )
    fractions = np.zeros(problem.requests.shape)
    fractions[earning] = part.fractions
    return replace(part, fractions=fractions)


def _timer_columns(fractions: Floats, ends: Floats) -> dict[str, Any]:
    """`ttl` is the age at which the last of the item goes, and `fraction` is how much is stored at first."""
    return {"ttl": np.append(0.0, ends)[np.count_nonzero(fractions, axis=1)], "fraction": fractions[:, 0]}


def _json_number(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


TTL = Optimiser(OPTIONS, partial(plan_profiles, "ttl"))
FRACTIONAL_TTL = Optimiser(OPTIONS, partial(plan_profiles, "fractional-ttl"))
SOFT_TTL = Optimiser(OPTIONS, partial(plan_profiles, "soft-ttl"))
