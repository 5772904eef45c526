"""The work behind a hosted cache's advice: fit, choose, and bill the unseen calls under each setting."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.bootstrap import Estimate
from pipeline.base.errors import InputError
from pipeline.base.units import parse_capacity
from pipeline.servers.advice import Inquiry
from pipeline.servers.prompts.hosted.prices import OwnPrices
from pipeline.servers.prompts.hosted.rules import Rule, uniform_rules
from pipeline.servers.prompts.hosted.splitting import Split, split_traffic
from pipeline.servers.prompts.hosted.traffic import Traffic, read_traffic
from pipeline.servers.prompts.hosted.tuning import choose_rules
from pipeline.servers.prompts.hosted.twin import Bill, bill_of
from pipeline.servers.prompts.hosted.waits import KindsOfWait, fit_returns
from pipeline.servers.prompts.hosted.yardsticks import (
    knowing_every_gap,
    present_rules,
    simple_costs,
    stakes_of,
)

_CHARTED_KEEP_ALIVES = 12


@dataclass(frozen=True)
class Findings:
    """`saving` is a share of today's bill. `simple` has each call's cost under each simple setting.

    The last two are the late calls' bills under the shortest lifetime: with 0, 1, 2 ... keep-alive calls, and
    with every gap known.
    """

    traffic: Traffic
    split: Split
    returns: KindsOfWait
    rules: list[Rule]
    advised: Bill
    today_rules: list[Rule]
    today: Bill
    is_today_known: bool
    saving: Estimate
    simple: dict[str, Floats]
    by_keep_alives: list[float]
    foreseen: float

    @property
    def late(self) -> np.ndarray:
        return ~self.split.early

    def total(self, values: np.ndarray) -> float:
        return float(values[self.late].sum())

    @property
    def simple_bills(self) -> dict[str, float]:
        return {name: self.total(costs) for name, costs in self.simple.items()}


def investigate(inquiry: Inquiry) -> Findings:
    options = inquiry.options
    if any(parse_capacity(text).in_bytes for text in options["capacity"] or ()):
        raise InputError("A hosted cache has no size to set. Leave out --capacity, or add --server vllm.")
    traffic = read_traffic(
        inquiry.trace, inquiry.server, OwnPrices.from_options(options), options["block_tokens"]
    )
    if traffic.calls.height < 2:
        raise InputError(f"{inquiry.trace.name} has one call, too few to learn from. Give a longer log.")
    return findings_of(
        traffic,
        split_traffic(traffic, options["train"]),
        present_rules(traffic, options),
        options["max_keep_alives"],
        options["seed"],
    )


def findings_of(traffic: Traffic, split: Split, present: list[Rule] | None, most: int, seed: int) -> Findings:
    late, plain = ~split.early, bill_of(traffic, uniform_rules(traffic))
    returns = fit_returns(traffic, split.early, split.seen_until, stakes_of(traffic, plain))
    today_rules = present or uniform_rules(traffic)
    rules = choose_rules(traffic, split, returns, most, today_rules, seed)
    today, advised = bill_of(traffic, today_rules), bill_of(traffic, rules)
    fixed = (uniform_rules(traffic, None, count) for count in range(_CHARTED_KEEP_ALIVES + 1))
    return Findings(
        traffic=traffic,
        split=split,
        returns=returns,
        rules=rules,
        advised=advised,
        today_rules=today_rules,
        today=today,
        is_today_known=present is not None,
        saving=split.saving(today, advised, late, seed),
        simple=simple_costs(traffic),
        by_keep_alives=[float(bill_of(traffic, each).cost[late].sum()) for each in fixed],
        foreseen=float(knowing_every_gap(traffic, plain).cost[late].sum()),
    )
