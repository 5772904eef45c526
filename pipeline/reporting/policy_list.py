"""Every policy that can be replayed, with what it needs and its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.reporting.terminal import printable
from pipeline.simulation.eviction.cache import SHARED_PARAMETERS
from pipeline.simulation.registry import POLICIES, find_policy, installed_plugins, twins


def describe_policies() -> list[dict[str, Any]]:
    described = []
    for name in [*POLICIES, *twins(), *installed_plugins()]:
        try:
            policy = find_policy(name)
        except InputError as error:  # one broken plug-in should not hide the rest
            log.warning("%s", error)
            continue
        described.append(
            {
                "policy": name,
                "needs_capacity": policy.needs_capacity,
                "needs_plan": bool(policy.plan_kinds),
                "is_bound": policy.is_bound,
                "is_random": policy.is_random,
                "parameters": dict(policy.parameters),
            }
        )
    return described


def print_policies(described: Sequence[Mapping[str, Any]]) -> None:
    remarks = {
        "needs_capacity": "--capacity",
        "needs_plan": "--plan",
        "is_random": "--seed",
        "is_bound": "a bound",
    }
    for policy in described:
        shares = SHARED_PARAMETERS.keys() <= policy["parameters"].keys()
        title = printable(policy["policy"]) + " *" * shares
        print(f"{title:<22}{', '.join(text for name, text in remarks.items() if policy[name])}".rstrip())
        _print_parameters(
            {k: v for k, v in policy["parameters"].items() if not (shares and k in SHARED_PARAMETERS)}
        )
    print("\nPolicies marked * also take:")
    _print_parameters(SHARED_PARAMETERS)
    print("\nWrite parameters as name:key=value:key=value. A path that ends in .py is a policy of your own.")


def _print_parameters(parameters: Mapping[str, str]) -> None:
    for name, meaning in parameters.items():
        print(f"    {printable(name) + '=':<17} {printable(meaning)}")
