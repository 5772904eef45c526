"""From the early part of a trace, or a plan's request rates, to a few rules that fit a budget."""

from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import Capacity, parse_capacity
from pipeline.plans.plan import Plan
from pipeline.rules.application_ttls import ApplicationTtls
from pipeline.rules.candidates import find_candidates
from pipeline.rules.curves import TrainingPart
from pipeline.rules.lifetimes import Lifetimes
from pipeline.rules.patterns import first_matches
from pipeline.rules.rates import PlannedRates
from pipeline.rules.selection import select_patterns
from pipeline.rules.tables import MAX_RULES, best_rules
from pipeline.rules.timers import timers_of
from pipeline.traces.store import Trace

DEFAULT_RULES = 8


def derive_rules(
    trace: Trace,
    *,
    stop: int,
    capacity: object,
    in_bytes: bool,
    max_rules: int = DEFAULT_RULES,
    server: str = "nginx",
    max_age: object = None,
    ttl_choices: object = None,
) -> Plan:
    """At most `max_rules` rules, the default among them, learnt from the rows before `stop`.

    `capacity` limits the mean occupancy of fresh items. A TTL of 0 means "do not store". Without a
    `max_age`, no rule gives a key-value log's key a longer TTL than its application did.
    """
    if not 0 < stop <= trace.requests:
        raise InputError(f"Rules need from 1 to {trace.requests:,} requests to learn from, not {stop:,}.")
    asked = parse_capacity(capacity, in_bytes)
    budget = Capacity(trace.resolve(asked), asked.in_bytes)
    training = TrainingPart(trace, stop, budget.in_bytes)
    application = ApplicationTtls.of(training) if max_age is None else None
    rules = _derive(training, budget, max_rules, server, max_age, ttl_choices, application)
    return replace(rules, timed=trace.timed, source=trace.fingerprint)


def estimate_rules(
    plan: Plan, *, max_rules: int = DEFAULT_RULES, server: str = "nginx", max_age: object = None
) -> Plan:
    """Rules at a per-item plan's budget, as if each of its keys were requested at random at its rate."""
    budget = parse_capacity(plan.capacity, plan.unit == "bytes")
    rules = _derive(PlannedRates(plan), budget, max_rules, server, max_age, None)
    return replace(rules, timed=plan.timed, source=plan.source)


def _derive(
    evidence: TrainingPart | PlannedRates,
    budget: Capacity,
    max_rules: int,
    server: str,
    max_age: object,
    ttl_choices: object,
    application: ApplicationTtls | None = None,
) -> Plan:
    timers = timers_of(server)
    max_rules = Fields({"max_rules": max_rules}).integer("max_rules", least=1, most=MAX_RULES)
    lifetimes = Lifetimes.allowed(timers, evidence.duration, max_age, ttl_choices)

    curves = evidence.measure(lifetimes.coarse(), timers)
    if application:
        curves = application.enforced(curves, lifetimes.coarse())
    patterns = select_patterns(find_candidates(evidence.keys, curves), curves, budget.amount, max_rules)
    groups = first_matches(patterns, evidence.keys)
    coarse = np.tile(lifetimes.coarse(), (len(patterns), 1))
    draft = best_rules(patterns, coarse, curves.grouped(groups, len(patterns)), budget)

    fine = np.array([lifetimes.around(ttl) for ttl in draft.table["ttl"]])
    if application:
        fine = np.array(list(map(lifetimes.up_to, fine, application.limits(patterns))))
    curves = evidence.measure(fine[groups], timers).grouped(groups, len(patterns))
    settings = {
        "server": server,
        "basis": evidence.basis,
        "keys": evidence.distinct_keys,
        "max_age": None if max_age is None else timers.writable(lifetimes.max_age),
        "ttl_choices": [timers.writable(choice) for choice in lifetimes.choices] or None,
    }
    return replace(best_rules(patterns, fine, curves, budget), settings=settings)
