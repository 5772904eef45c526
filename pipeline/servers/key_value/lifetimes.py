"""Changes to the application's TTLs, by prefix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pipeline.base.fields import Fields
from pipeline.servers.key_value.habits import Habits
from pipeline.servers.key_value.prefixes import MOST_PREFIXES
from pipeline.servers.key_value.steps import GETEX, GETEX_THROUGH, READ_THROUGH
from pipeline.traces.formats.key_value.vocabulary import GET


@dataclass(frozen=True)
class Lifetime:
    """A `ttl` in whole seconds is a cap on the application's own, unless it `lengthens` them."""

    prefix: str
    ttl: int | None = None
    lengthens: bool = False
    getex: bool = False  # each read restarts the TTL


def retimed(steps: np.ndarray, lifetimes: Sequence[Lifetime], habits: Habits) -> np.ndarray:
    """The steps of an application that follows the `lifetimes`."""
    changed = {each.prefix: each for each in lifetimes if each.ttl or each.getex}
    if not changed:
        return steps
    rules = [changed.get(name, Lifetime(name)) for name in habits.prefixes.names]
    most = np.array([rule.ttl or np.inf for rule in rules], float)
    least = np.where([rule.lengthens for rule in rules], most, 0.0)
    prefix = habits.prefixes.of_item[steps["item"]]
    steps = steps.view(np.uint8).copy().view(steps.dtype)  # numpy copies records slowly, a field at a time
    steps["ttl"] = steps["ttl"].clip(least[prefix], most[prefix])
    if any(rule.getex for rule in rules):
        restarts = np.array([rule.getex for rule in rules])[prefix]
        for plain, restarting in ((GET, GETEX), (READ_THROUGH, GETEX_THROUGH)):
            steps["action"][restarts & (steps["action"] == plain)] = restarting
    return steps


def to_json(lifetimes: Sequence[Lifetime]) -> list[dict[str, Any]]:
    return [asdict(each) for each in lifetimes]


def from_json(settings: Mapping[str, Any]) -> tuple[Lifetime, ...]:
    given = Fields(settings, "the plan")
    lifetimes = tuple(
        Lifetime(
            each.text("prefix"),
            each.integer("ttl", None, least=1),
            each.flag("lengthens"),
            each.flag("getex"),
        )
        for each in given.sections("ttls")
    )
    if len({each.prefix for each in lifetimes} | {""}) > MOST_PREFIXES:
        raise given.error("ttls", f"has more than {MOST_PREFIXES} prefixes. Run `pipeline evaluate` again.")
    return lifetimes
