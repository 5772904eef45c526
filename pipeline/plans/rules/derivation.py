"""From the early part of a trace to a few rules that fit a budget under one server's timers."""

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import Capacity, parse_capacity
from pipeline.plans.plan import Plan
from pipeline.plans.rules.candidates import find_candidates
from pipeline.plans.rules.curves import TrainingPart
from pipeline.plans.rules.lifetimes import Lifetimes
from pipeline.plans.rules.patterns import first_matches
from pipeline.plans.rules.selection import select_patterns
from pipeline.plans.rules.servers import find_server
from pipeline.plans.rules.tables import MAX_RULES, best_rules
from pipeline.traces.store import Trace


def derive_rules(
    trace: Trace,
    *,
    stop: int,
    capacity: object,
    in_bytes: bool,
    max_rules: int = 8,
    server: str = "nginx",
    max_age: object = None,
    ttl_choices: object = None,
) -> Plan:
    """At most `max_rules` rules, the default among them, learnt from the rows before `stop`.

    `capacity` limits the mean occupancy of fresh items. A TTL of 0 means "do not store".
    """
    timers, max_rules = find_server(server), checked_rule_count(max_rules)
    if not 0 < stop <= trace.requests:
        raise InputError(f"Rules need from 1 to {trace.requests:,} requests to learn from, not {stop:,}.")
    asked = parse_capacity(capacity, in_bytes)
    budget = Capacity(trace.resolve(asked), asked.in_bytes)
    training = TrainingPart(trace, stop, budget.in_bytes)
    lifetimes = Lifetimes.allowed(timers, training.duration, max_age, ttl_choices)

    curves = training.measure(lifetimes.coarse(), timers)
    patterns = select_patterns(find_candidates(training.keys, curves), curves, budget.amount, max_rules)
    groups = first_matches(patterns, training.keys)
    coarse = np.tile(lifetimes.coarse(), (len(patterns), 1))
    draft = best_rules(patterns, coarse, curves.grouped(groups, len(patterns)), budget)

    fine = np.array([lifetimes.around(ttl) for ttl in draft.table["ttl"]])
    curves = training.measure(fine[groups], timers).grouped(groups, len(patterns))
    settings = {
        "server": server,
        "basis": "trace",
        "keys": training.distinct_keys,
        "max_age": None if max_age is None else lifetimes.longest,
        "ttl_choices": [timers.writable(choice) for choice in lifetimes.choices] or None,
    }
    return best_rules(
        patterns, fine, curves, budget, settings=settings, timed=trace.timed, source=trace.fingerprint
    )


def checked_rule_count(max_rules: object) -> int:
    return Fields({"max_rules": max_rules}).integer("max_rules", least=1, most=MAX_RULES)
