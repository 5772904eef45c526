"""The plain TTL rules that stand in for a plan: those in it, or new ones from a log or from its rates."""

from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.plans.matching import plan_rows
from pipeline.plans.plan import Plan
from pipeline.rules.derivation import DEFAULT_RULES, derive_rules, estimate_rules
from pipeline.rules.embedding import has_rules, rules_of
from pipeline.rules.patterns import PREFIX
from pipeline.rules.tables import patterns_of
from pipeline.rules.timers import known_timers
from pipeline.servers.rules_json import prediction
from pipeline.traces.slices import is_sliced
from pipeline.traces.sources import open_trace

_EXPORTABLE = ("rules", "fitted-ttl", "ttl", "fractional-ttl", "soft-ttl")


def rules_for(plan: Plan, to: str, source: Any, server: str | None, max_rules: int | None) -> Plan:
    _require_exportable(plan, to)
    stored = rules_of(plan) if has_rules(plan) else None
    if stored and source is None:
        _require_usable(stored, server, max_rules)
        return stored
    settings = stored.settings if stored else {"max_age": plan.settings.get("max_ttl")}
    options: dict[str, Any] = {
        "server": server or settings.get("server", "nginx"),
        "max_rules": DEFAULT_RULES if max_rules is None else max_rules,
        "max_age": settings.get("max_age"),
    }
    if source is None:
        rules = estimate_rules(plan, **options)
        log.warning(
            "These rules are estimated from the plan's request rates. Give --trace LOG to measure them."
        )
        if options["server"].startswith(("redis", "memcached")) and options["max_age"] is None:
            log.warning("Only the log has the application's own TTLs. Keep those where they are shorter.")
        return rules
    trace = open_trace(source)
    if trace.timed != plan.timed:
        raise InputError(f"Only one of {trace.name} and the plan has times. Give the log behind the plan.")
    if is_sliced(trace):
        log.warning(f"The items of {trace.name} are slices, and plain TTL rules do not set `slice 1m`.")
    if not stored and "key" in plan.table.columns:
        plan_rows(plan, trace)  # refuses the trace of some other cache
    options |= {
        "capacity": plan.capacity,
        "in_bytes": plan.unit == "bytes",
        "ttl_choices": settings.get("ttl_choices"),
    }
    return derive_rules(trace, stop=trace.requests, **options)


def explain(rules: Plan, plan: Plan, to: str) -> None:
    log.info("%s rule%s. %s", rules.table.height, "s" * (rules.table.height > 1), prediction(rules))
    if plan.policy != "rules" and plan.hit_ratio is not None:
        log.info("The full plan, with a timer for each item, predicts %.1f%%.", 100 * plan.hit_ratio)
    bare = [text for match, text in patterns_of(rules) if match == PREFIX and not text.startswith("/")]
    if bare and to != "json":
        log.warning("The keys are not all URLs: %s will look for %r at %r.", to, bare[0], f"/{bare[0]}")


def _require_exportable(plan: Plan, to: str) -> None:
    name = plan.path or "The plan"
    if plan.policy not in _EXPORTABLE or not plan.capacity:
        raise InputError(
            f"{name} is a plan for {plan.policy}, which TTL rules cannot stand in for. "
            "Export a plan from `pipeline evaluate` or `pipeline optimize --policy ttl`."
        )
    if plan.settings.get("per_user"):
        raise InputError(f"{name} gives each user a cache, and a server has one. Fit without --per-user.")
    if not plan.timed and to != "json":
        raise InputError(
            f"{name} was made from a log without times, so its TTLs count requests, and {to} counts seconds. "
            "Use a log with times, or --to json."
        )


def _require_usable(rules: Plan, server: str | None, max_rules: int | None) -> None:
    """Rules carry over to a server whose timers differ only in how they round."""
    again = "Give --trace LOG to derive them again."
    made_for = rules.settings["server"]
    if max_rules is not None and max_rules < rules.table.height:
        raise InputError(
            f"The plan holds {rules.table.height} rules, more than max_rules {max_rules}. {again}"
        )
    if server in (None, made_for):
        return
    timers = known_timers()[str(server)]
    if timers.restarts != known_timers()[made_for].restarts:
        raise InputError(
            f"The rules are for {made_for}, and {server} differs in whether a hit restarts the timer. {again}"
        )
    if any(timers.writable(ttl) != ttl for ttl in rules.table["ttl"]):
        raise InputError(f"The rules are for {made_for}, and have a TTL that {server} cannot use. {again}")
    log.info(
        "The rules were tuned for %s, whose timers end up to two seconds apart from %s's.", made_for, server
    )
