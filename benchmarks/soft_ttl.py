"""Soft-TTL for 100,000 items x 100 steps, beside cvxpy with Clarabel for 1,000 items."""

import time
import warnings

import cvxpy as cp
import numpy as np
import polars as pl

from benchmarks.measuring import arguments, ratios, show, timed
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.plans.plan import Plan
from pipeline.plans.soft.grid import demand_by_step
from pipeline.plans.soft.optimisers import plan_profiles

STEP, STEPS = 0.03, 100
HELD_SHARE = 0.3


def mixed_demand(items: int) -> Demand:
    """Weibull gaps with falling and rising hazards, and unequal rates and sizes."""
    random = np.random.default_rng(0)
    columns = {
        name: random.uniform(*span, items)
        for name, span in {"shape": (0.4, 1.3), "rate": (0.5, 3), "size": (0.5, 2)}.items()
    }
    return Demand.from_table(pl.DataFrame({"model": "weibull", **columns}))


def budget(demand: Demand) -> float:
    return HELD_SHARE * float(demand.column("size").sum())


def plan(demand: Demand, policy: str = "soft-ttl", utility: str = "sqrt", alpha: float = 0) -> Plan:
    options = {"step": STEP, "steps": STEPS, "capacity": budget(demand), "bytes": True}
    return plan_profiles(policy, demand, Fields(options | {"utility": utility, "alpha": alpha}))


def conic_optimum(demand: Demand) -> float:
    chances, times = demand_by_step(demand, np.append(STEP * np.arange(1, STEPS + 1), np.inf))
    rates, sizes = demand.column("rate")[:, None], demand.column("size")[:, None]
    fractions = cp.Variable(chances.shape)
    limits = [
        fractions[:, 0] <= 1,
        fractions[:, 1:] <= fractions[:, :-1],
        cp.sum(cp.multiply(rates * sizes * times, fractions)) <= budget(demand),
    ]
    program = cp.Problem(cp.Maximize(cp.sum(cp.multiply(rates * chances, cp.sqrt(fractions)))), limits)
    with warnings.catch_warnings(action="ignore"):
        program.solve(solver=cp.CLARABEL, max_threads=1)
    return float(program.solution.opt_val)


def main() -> None:
    given = arguments(__doc__).parse_args()
    few = mixed_demand(100 if given.quick else 1000)
    many = mixed_demand(100 * few.table.height)
    optima: list[float] = []

    def peer() -> float:
        return timed(lambda: optima.append(conic_optimum(few)), time.process_time)

    objective = plan(few).objective
    speed = ratios(peer, lambda: timed(lambda: plan(many), time.process_time), given.repeats)
    show(f"Clarabel for {few.table.height:,} items / soft-TTL for {many.table.height:,}", speed, least=1)
    print(f"The two optima differ by {abs(optima[0] / objective - 1):.1e} of their value.")

    print(f"\nCPU seconds from demand to plan, {many.table.height:,} items x {STEPS} steps:")
    cases = [
        ("soft-ttl", "linear", 0),
        ("soft-ttl", "sqrt", 1),
        ("soft-ttl", "log", 2),
        ("soft-ttl", "sqrt", np.inf),
    ]
    for case in [*cases, ("fractional-ttl", "sqrt", 0), ("ttl", "linear", 0)]:
        plan(few, *case)
        started = time.process_time()
        solved = plan(many, *case)
        gap = solved.settings["gap"] / abs(solved.objective)
        print(
            "{:<15} {:<7} alpha {:<4}".format(*case),
            f"{time.process_time() - started:6.2f} s  relative gap {gap:.1e}",
        )


if __name__ == "__main__":
    main()
