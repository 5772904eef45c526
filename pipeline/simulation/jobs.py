"""From `name:key=value` and a capacity to a checked, named unit of work."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import parse_capacity
from pipeline.simulation.policy import Policy, Setup
from pipeline.simulation.registry import canonical_name, find_policy
from pipeline.traces.store import Trace

if TYPE_CHECKING:
    from pipeline.plans.plan import Plan

WINDOWS = 50


@dataclass(frozen=True)
class Job:
    """One policy at one capacity on one trace. Plain data, so that it can travel to another machine."""

    trace: Trace
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    capacity: float | None = None
    in_bytes: bool = False
    seed: int = 0
    warmup: int = 0
    plan: Plan | None = None
    windows: int = WINDOWS
    per_item: bool = False

    @property
    def policy(self) -> Policy:
        return find_policy(self.name)

    @property
    def label(self) -> str:
        return ":".join([self.name, *(f"{key}={value}" for key, value in self.parameters.items())])

    @property
    def run(self) -> str:
        """The identity of the result: the same job on the same content gets the same one."""
        parts: list[object] = [
            self.trace.fingerprint,
            self.name,
            self.policy.version,
            self.parameters,
            self.capacity,
        ]
        parts += [self.in_bytes, self.seed, self.warmup, self.plan and self.plan.fingerprint]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]

    def setup(self) -> Setup:
        parameters = Fields(self.parameters, f"policy {self.label}").allow_only(self.policy.parameters)
        return Setup(self.trace, self.capacity, self.in_bytes, parameters, self.seed, self.warmup, self.plan)


def parse_policy(text: str) -> tuple[str, dict[str, str]]:
    name, *pairs = (part.strip() for part in text.split(":"))
    parameters: dict[str, str] = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value or key.lower() in parameters:
            raise InputError(f"policy {text!r}: write each parameter once, as name:key=value:key=value.")
        parameters[key.lower()] = value
    return (name if name.endswith(".py") else canonical_name(name.lower())), parameters


def make_job(
    trace: Trace,
    policy: str,
    capacity: object = None,
    *,
    in_bytes: bool = False,
    seed: int = 0,
    warmup: int = 0,
    plan: Plan | None = None,
    windows: int = WINDOWS,
    per_item: bool = False,
) -> Job:
    """Check a run. A capacity, plan or seed that the policy has no use for is left out of it."""
    name, parameters = parse_policy(policy)
    entry = find_policy(name)
    if not 0 <= warmup < trace.requests:
        raise InputError(f"The warm-up leaves none of the {trace.requests:,} requests to count. Shorten it.")
    plan = _checked_plan(name, entry, plan, trace)
    capacity, in_bytes = _resolved(capacity if entry.needs_capacity else None, in_bytes, plan, trace)
    if entry.needs_capacity and capacity is None:
        raise InputError(f"policy {name} needs a capacity. Give --capacity, such as 1000, 10% or 64MB.")
    if in_bytes:
        trace.resolve(parse_capacity("1B"))
    seed = seed if entry.is_random or parameters.get("admit") else 0
    job = Job(trace, name, parameters, capacity, in_bytes, seed, warmup, plan, windows, per_item)
    job.setup()
    return job


def _resolved(capacity: object, in_bytes: bool, plan: Plan | None, trace: Trace) -> tuple[float | None, bool]:
    """The capacity as a number, and whether that counts bytes. A plan supplies what is not given."""
    if plan:
        in_bytes = plan.unit == "bytes"
    if capacity is None:
        return plan.capacity if plan else None, in_bytes
    parsed = parse_capacity(capacity, in_bytes)
    if plan and parsed.in_bytes != in_bytes:
        raise InputError(f"The plan is in {plan.unit}. Give the capacity in {plan.unit} too.")
    return trace.resolve(parsed), parsed.in_bytes


def _checked_plan(name: str, entry: Policy, plan: Plan | None, trace: Trace) -> Plan | None:
    if not entry.plan_kinds:
        return None
    if plan is None:
        raise InputError(f"policy {name} needs a plan. Give --plan, from `pipeline optimize` or `evaluate`.")
    if plan.policy not in entry.plan_kinds:
        raise InputError(
            f"policy {name} cannot run a {plan.policy} plan. Leave out --policy to run it as it is."
        )
    if plan.timed != trace.timed:
        clocks = {True: "seconds", False: "requests"}
        raise InputError(
            f"{plan.path or 'The plan'} was made for another trace: its timers count {clocks[plan.timed]}, "
            f"and {trace.name} counts {clocks[trace.timed]}. Fit and optimize on this trace."
        )
    return plan
