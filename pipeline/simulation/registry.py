"""Every policy by name."""

from pipeline.base.errors import unknown_name
from pipeline.base.registry import load, load_entry
from pipeline.simulation.policy import Policy

_BOUNDS = "pipeline.simulation.bounds"
_EVICTION = "pipeline.simulation.policies"
_TIMERS = "pipeline.simulation.timers"
_USERS = "pipeline.simulation.users"

POLICIES = {
    "lru": f"{_EVICTION}.lru:POLICY",
    "fifo": f"{_EVICTION}.fifo:POLICY",
    "lfu": f"{_EVICTION}.lfu:POLICY",
    "clock": f"{_EVICTION}.clock:POLICY",
    "random": f"{_EVICTION}.random:POLICY",
    "sieve": f"{_EVICTION}.sieve:POLICY",
    "s3-fifo": f"{_EVICTION}.s3_fifo:POLICY",
    "slru": f"{_EVICTION}.slru:POLICY",
    "2q": f"{_EVICTION}.two_q:POLICY",
    "arc": f"{_EVICTION}.arc:POLICY",
    "lirs": f"{_EVICTION}.lirs:POLICY",
    "w-tinylfu": f"{_EVICTION}.w_tinylfu:POLICY",
    "lru-k": f"{_EVICTION}.lru_k:POLICY",
    "k-lru": f"{_EVICTION}.k_lru:POLICY",
    "lfu-aging": f"{_EVICTION}.lfu_aging:POLICY",
    "perfect-lfu": f"{_EVICTION}.perfect_lfu:POLICY",
    "gdsf": f"{_EVICTION}.gdsf:POLICY",
    "hyperbolic": f"{_EVICTION}.hyperbolic:POLICY",
    "lhd": f"{_EVICTION}.lhd:POLICY",
    "belady": f"{_EVICTION}.belady:POLICY",
    "belady-size": f"{_EVICTION}.belady_size:POLICY",
    "pfoo-l": f"{_BOUNDS}.pfoo:POLICY",
    "hazard-bound": f"{_BOUNDS}.hazard_rate:POLICY",
    "ttl": f"{_TIMERS}.fixed_ttl:POLICY",
    "d-ttl": f"{_TIMERS}.adaptive_ttl:DYNAMIC",
    "f-ttl": f"{_TIMERS}.adaptive_ttl:FILTERING",
    "planned-ttl": f"{_TIMERS}.planned_ttl:POLICY",
    "item-ttl": f"{_TIMERS}.planned_ttl:POLICY",
    "rules": f"{_TIMERS}.rules:POLICY",
    "fitted-ttl": f"{_TIMERS}.fitted_ttl:POLICY",
    "fitted-ttl-capped": f"{_TIMERS}.fitted_ttl_capped:POLICY",
    "fitted-ttl-priced": f"{_TIMERS}.fitted_ttl_priced:POLICY",
    "fractional-ttl": f"{_TIMERS}.soft_ttl:POLICY",
    "soft-ttl": f"{_TIMERS}.soft_ttl:POLICY",
    "overhearing": f"{_USERS}.overhearing:POLICY",
    "overhearing-only": f"{_USERS}.overhearing:OVERHEARING_ONLY",
    "caching-only": f"{_USERS}.overhearing:CACHING_ONLY",
    "overhearing-bound": f"{_USERS}.overhearing:BOUND",
    "overhearing-lru": f"{_USERS}.per_user_lru:WITH_PLANNED_BROADCASTS",
    "overhearing-lfu": f"{_USERS}.per_user_lfu:WITH_PLANNED_BROADCASTS",
    "per-user-lru": f"{_USERS}.per_user_lru:POLICY",
    "per-user-lfu": f"{_USERS}.per_user_lfu:POLICY",
}

# Other names in common use. Letter case, hyphens and underscores never matter.
ALIASES = {
    "two-q": "2q",
    "tinylfu": "w-tinylfu",
    "lfu-ageing": "lfu-aging",
    "lfu-da": "lfu-aging",
    "second-chance": "clock",
    "segmented-lru": "slru",
    "opt": "belady",
}
PLUGIN_GROUP = "pipeline.policies"


def _bare(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


_BY_BARE_NAME = {_bare(name): name for name in POLICIES} | {
    _bare(alias): name for alias, name in ALIASES.items()
}


def canonical_name(name: str) -> str:
    """The one spelling of a built-in policy. Any other name is returned as it is."""
    return _BY_BARE_NAME.get(_bare(name), name)


def twins() -> dict[str, str]:
    """The models of real servers, which their own folders declare."""
    return load("pipeline.servers.registry:TWINS")


def installed_plugins() -> dict[str, str]:
    """The policies that installed packages offer, as name -> `module:attribute`. Built-in names win."""
    from importlib.metadata import entry_points

    offered = entry_points(group=PLUGIN_GROUP)
    return {
        point.name.lower(): point.value for point in offered if canonical_name(point.name) not in POLICIES
    }


def find_policy(name: str) -> Policy:
    """A built-in policy, a user's Python file, or an installed plug-in."""
    if canonical_name(name) in POLICIES:
        return load_entry(POLICIES, canonical_name(name), "policy")

    if name in twins():
        return load_entry(twins(), name, "policy")

    from pipeline.simulation.eviction import plugin_loading

    if name.endswith(".py"):
        return plugin_loading.from_file(name)
    plugins = installed_plugins()
    if name not in plugins:
        raise unknown_name("policy", name, [*POLICIES, *twins(), *plugins])
    return plugin_loading.from_entry_point(name, plugins[name])
