"""From lists of policies, capacities and seeds to checked jobs, before anything runs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import Capacity, parse_capacity, parse_duration, refuse_fraction, split_list
from pipeline.simulation.jobs import Job, make_job, parse_policy
from pipeline.simulation.registry import find_policy
from pipeline.traces.store import Trace

if TYPE_CHECKING:
    from pipeline.plans.plan import Plan

MAX_RUNS = 1_000_000
MAX_WINDOWS = 100_000


@dataclass(frozen=True)
class Grid:
    """Every policy at every capacity with every seed."""

    policies: list[str]
    capacities: list[Capacity | None]
    seeds: list[int]
    plan: Plan | None
    in_bytes: bool
    warmup: object
    windows: int
    per_item: bool

    def jobs(self, trace: Trace) -> list[Job]:
        """A policy that has no use for a capacity or a seed runs once, not once for each."""
        warmup = warmup_rows(self.warmup, trace)
        jobs: dict[str, Job] = {}
        for policy, capacity, seed in product(self.policies, self.capacities, self.seeds):
            job = make_job(
                trace,
                policy,
                capacity,
                in_bytes=capacity.in_bytes if capacity else self.in_bytes,
                seed=seed,
                warmup=warmup,
                plan=self.plan,
                windows=self.windows,
                per_item=self.per_item,
            )
            jobs.setdefault(job.run, job)
        return list(jobs.values())


def make_grid(
    policy: object,
    capacity: object,
    seed: object,
    plan: Plan | None,
    *,
    in_bytes: bool,
    warmup: object,
    windows: int,
    per_item: bool,
) -> Grid:
    policies = _policies(split_list(policy), plan)
    typed = split_list(capacity)
    capacities: list[Capacity | None] = [parse_capacity(text, in_bytes) for text in typed]
    if not plan:
        for text in typed:
            refuse_fraction(text)
    elif not capacities:
        if in_bytes and plan.unit != "bytes":
            raise InputError("The plan counts items. Leave out --bytes, or optimize with --bytes.")
        in_bytes = plan.unit == "bytes"
        capacities = [Capacity(plan.capacity, in_bytes)] if plan.capacity else []
    seeds = [Fields({"seed": text}).integer("seed", most=2**32 - 1) for text in split_list(seed)]
    windows = Fields({"windows": windows}).integer("windows", least=1, most=MAX_WINDOWS)
    if math.prod(max(len(axis), 1) for axis in (policies, capacities, seeds)) > MAX_RUNS:
        raise InputError(f"That is more than the limit of {MAX_RUNS:,} runs a trace. Split the sweep.")
    return Grid(policies, capacities or [None], seeds or [0], plan, in_bytes, warmup, windows, per_item)


def _policies(listed: list[str], plan: Plan | None) -> list[str]:
    """With a plan, `plan` and a `ttl` without seconds stand for its policy. A plan is never left unrun."""
    policies = []
    for text in listed:
        name, parameters = parse_policy(text)
        if name == "plan" and not plan:
            raise InputError("policy plan needs a plan. Give --plan, from `pipeline optimize` or `evaluate`.")
        is_the_plan = name == "plan" or (name == "ttl" and "seconds" not in parameters)
        policies.append(":".join([_runner(plan), *text.split(":")[1:]]) if plan and is_the_plan else text)
    kinds = [kind for text in policies for kind in find_policy(parse_policy(text)[0]).plan_kinds]
    if plan and not kinds:
        policies.insert(0, _runner(plan))
    if not policies:
        raise InputError("There is nothing to run. Give --policy, such as lru or ttl:seconds=300, or --plan.")
    return policies


def _runner(plan: Plan) -> str:
    return "planned-ttl" if plan.policy == "ttl" else plan.policy


def warmup_rows(warmup: object, trace: Trace) -> int:
    """The leading rows that `5000`, `5k`, `10%`, `0.1` or a duration such as `30m` stands for."""
    text = str(warmup or 0).strip().lower().replace("_", "")
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*(k|%|us|ms|s|m|min|h|d|)", text)
    if not match or len(text) > 40:
        raise InputError(f"warm-up {warmup!r} is not understood. Write it like 5000, 10% or 30m.")
    number, suffix = float(match[1]), match[2]
    if suffix == "%" or (not suffix and number < 1):
        return math.floor(number / (100 if suffix else 1) * trace.requests + 1e-9)
    if suffix in ("", "k"):
        return round(number * (1000 if suffix else 1))
    if not trace.timed:
        raise InputError(f"{trace.name} has no times. Give the warm-up in requests or as a share, like 10%.")
    return _rows_before(trace, trace.start + parse_duration(text))


def _rows_before(trace: Trace, moment: float) -> int:
    rows = 0
    for chunk in trace.chunks(()):
        rows += int(np.searchsorted(chunk.time, moment))
        if chunk.time[-1] >= moment:
            break
    return rows


def check_by_building(jobs: Iterable[Job]) -> None:
    """A policy checks its parameters, plan and trace as it is built, so build one of each and drop it.

    Any other error is left for the run to report, since it must not stop the rest.
    """
    smallest_last = sorted(jobs, key=lambda job: -(job.capacity or 0))
    for job in {(job.trace, job.label, job.in_bytes): job for job in smallest_last}.values():
        try:
            job.policy.build(job.setup())
        except InputError:
            raise
        except Exception:
            continue
