"""What an application does about its prompt cache, and that as plain JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.servers.prompts.hosted.prices import OwnPrices, lifetime_name, terms_of
from pipeline.servers.prompts.hosted.traffic import ENDINGS, Traffic

NO_CACHING = 0.0
MARGIN_SECONDS = 5.0  # a keep-alive call is sent this long before the entry would lapse
THREADS = ("main", "sub-agent")
PARAMETERS = {
    "lifetime": "one that the provider offers, such as 1h, or none (its shortest)",
    "after_lapse": "the lifetime from when a conversation comes back to a lapsed cache (the same)",
    "keep_alives": "the most keep-alive calls after each call (0)",
}


@dataclass(frozen=True)
class Rule:
    """A thread starts with `lifetime`. Once it has come back to a lapsed cache it has `after_lapse`, until it
    starts over. `keep_alives` has, for a lifetime, the most keep-alive calls after each of the ENDINGS.
    """

    lifetime: float
    after_lapse: float
    keep_alives: Mapping[float, Sequence[int]] = field(default_factory=dict)

    @property
    def lifetimes(self) -> list[float]:
        return sorted({self.lifetime, self.after_lapse} - {NO_CACHING})

    def counts(self, lifetime: float) -> Sequence[int]:
        return self.keep_alives.get(lifetime, [0] * len(ENDINGS))


def interval(lifetime: float) -> float:
    """The seconds from the start of a call, or of a keep-alive call, to the next keep-alive call."""
    return lifetime - min(MARGIN_SECONDS, lifetime / 10)


def uniform_rules(traffic: Traffic, lifetime: float | None = None, keep_alives: int = 0) -> list[Rule]:
    """One setting for every lane. Where `lifetime` is not on offer, or not given, it is the shortest."""
    rules = []
    for lane in traffic.lanes:
        offered = lane.tariff.lifetimes
        chosen = lifetime if lifetime is not None and lifetime in [NO_CACHING, *offered] else offered[0]
        rules.append(Rule(chosen, chosen, {chosen: [keep_alives] * len(ENDINGS)}))
    return rules


def stated_rules(traffic: Traffic, given: Fields) -> list[Rule]:
    """From the PARAMETERS of a policy."""
    count = given.integer("keep_alives", 0, most=1000)
    lifetime = _offered(traffic, given, "lifetime")
    after_lapse = _offered(traffic, given, "after_lapse") if "after_lapse" in given else lifetime
    return [
        Rule(first.lifetime, later.lifetime, {**first.keep_alives, **later.keep_alives})
        for first, later in zip(
            *(uniform_rules(traffic, each, count) for each in (lifetime, after_lapse)), strict=True
        )
    ]


def _offered(traffic: Traffic, given: Fields, name: str) -> float | None:
    lifetime = NO_CACHING if given.text(name, "").lower() == "none" else given.duration(name, None)
    offered = sorted({each for lane in traffic.lanes for each in lane.tariff.lifetimes})
    if lifetime not in (None, NO_CACHING, *offered):
        raise given.error(name, f"is not on offer. Give {', '.join(map(lifetime_name, offered))} or none.")
    return lifetime


def settings_of(traffic: Traffic, rules: Sequence[Rule]) -> dict[str, Any]:
    """A rule for each lane that has calls, the busiest first. Times are seconds."""
    lanes = traffic.calls.group_by("lane").agg(pl.col("model").unique().sort(), pl.col("input_tokens").sum())
    listed = [
        {
            "models": models,
            "thread": THREADS[traffic.lanes[lane].is_subagent],
            "lifetime": rules[lane].lifetime,
            "lifetime_after_lapse": rules[lane].after_lapse,
            "keep_alive_calls": [
                {
                    "lifetime": each,
                    "every": interval(each),
                    **dict(zip(ENDINGS, rules[lane].counts(each), strict=True)),
                }
                for each in rules[lane].lifetimes
                if any(rules[lane].counts(each))
            ],
        }
        for lane, models, _ in lanes.sort("input_tokens", "lane", descending=True).rows()
    ]
    return {"rules": listed, "own_prices": asdict(traffic.own_prices)}


@dataclass(frozen=True)
class Settings:
    """`settings_of`, read back from a plan: each rule with its models and whether it is for sub-agents."""

    own_prices: OwnPrices
    rules: list[tuple[list[str], bool, Rule]]

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Settings:
        given = Fields(stored, "The plan")
        prices = given.section("own_prices")
        try:
            lifetimes, writes = (tuple(map(float, prices.sequence(name))) for name in ("lifetimes", "writes"))
        except (TypeError, ValueError):
            raise InputError("The plan's prices are damaged. Run `pipeline evaluate` again.") from None
        own = OwnPrices(
            prices.number("read", None),
            lifetimes,
            writes,
            prices.number("input", None),
            prices.integer("least", None),
        )
        return cls(own, [_read_rule(rule) for rule in given.sections("rules")])

    def for_lanes(self, traffic: Traffic) -> list[Rule]:
        """A model that the plan has not seen takes the rule of those priced alike, or the plain one."""
        planned = {
            (terms_of(traffic.provider, model, self.own_prices).tariff, is_subagent): rule
            for models, is_subagent, rule in self.rules
            for model in models
        }
        return [
            planned.get(lane, plain)
            for lane, plain in zip(traffic.lanes, uniform_rules(traffic), strict=True)
        ]


def _read_rule(given: Fields) -> tuple[list[str], bool, Rule]:
    keep_alives = {
        each.number("lifetime", above=0): [each.integer(ending) for ending in ENDINGS]
        for each in given.sections("keep_alive_calls")
    }
    rule = Rule(given.number("lifetime", least=0), given.number("lifetime_after_lapse", least=0), keep_alives)
    return list(map(str, given.sequence("models"))), given.choice("thread", THREADS) == "sub-agent", rule
