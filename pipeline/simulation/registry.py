"""Every policy by name."""

from pipeline.base.errors import unknown_name
from pipeline.base.registry import load_entry
from pipeline.simulation.policy import Policy

_EVICTION = "pipeline.simulation.policies"
_TIMERS = "pipeline.simulation.timers"
_USERS = "pipeline.simulation.users"

POLICIES = {
    "lru": f"{_EVICTION}.lru:POLICY",
    "ttl": f"{_TIMERS}.fixed_ttl:POLICY",
    "planned-ttl": f"{_TIMERS}.planned_ttl:POLICY",
    "rules": f"{_TIMERS}.rules:POLICY",
    "fitted-ttl": f"{_TIMERS}.fitted_ttl:POLICY",
    "fitted-ttl-capped": f"{_TIMERS}.fitted_ttl_capped:POLICY",
    "fractional-ttl": f"{_TIMERS}.soft_ttl:POLICY",
    "soft-ttl": f"{_TIMERS}.soft_ttl:POLICY",
    "overhearing": f"{_USERS}.overhearing:POLICY",
    "per-user-lru": f"{_USERS}.per_user_lru:POLICY",
    "per-user-lfu": f"{_USERS}.per_user_lfu:POLICY",
}


def find_policy(name: str) -> Policy:
    if name not in POLICIES:
        raise unknown_name("policy", name, POLICIES)
    return load_entry(POLICIES, name, "policy")
