"""The advice for a hosted cache, in sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.servers.prompts.hosted.findings import Findings
from pipeline.servers.prompts.hosted.prices import OwnPrices, lifetime_name, price_table
from pipeline.servers.prompts.hosted.rules import NO_CACHING, Rule
from pipeline.servers.prompts.hosted.splitting import FEWEST_CONVERSATIONS
from pipeline.servers.prompts.hosted.traffic import Traffic
from pipeline.servers.prompts.tokens import ASSUMED_BLOCKS, format_tokens
from pipeline.traces.origin import log_format_of

_MOST_DISAGREEMENT = 0.03  # of the input, between the twin and the provider's count


def money(traffic: Traffic, cost: float) -> str:
    if not traffic.in_money:
        return f"{format_tokens(cost)} tokens"
    return f"${cost:,.2f}" if cost >= 0.1 or not cost else f"${cost:.4f}"


def busiest_lane(traffic: Traffic) -> int:
    return int(np.bincount(traffic["lane"], traffic["input_tokens"] * traffic["price"]).argmax())


def count_range(counts: Sequence[int]) -> str:
    return f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else str(max(counts))


def headline(found: Findings) -> str:
    traffic, lane = found.traffic, _most_changed_lane(found)
    before, after = (money(traffic, found.total(bill.cost)) for bill in (found.today, found.advised))
    unseen = "conversations" if found.split.by_conversation else "calls"
    if lane is None:
        keep = "Keep your setting" if found.is_today_known else "Keep it plain"
        return (
            f"{keep}: {_action(found.rules[busiest_lane(traffic)])}. "
            f"Nothing else was clearly cheaper. The input of the unseen {unseen} costs {before}."
        )
    action, change = _action(found.rules[lane]), found.saving.value
    whose = "For sub-agents, " if traffic.lanes[lane].is_subagent else ""
    return (
        f"{whose}{action if whose else action[0].upper() + action[1:]}. On unseen {unseen}, "
        f"the input bill goes from {before} to {after}, {abs(change):.1%} "
        f"{'less' if change >= 0 else 'more'}."
    )


def _most_changed_lane(found: Findings) -> int | None:
    changed = [lane for lane, rule in enumerate(found.rules) if rule != found.today_rules[lane]]
    costs = np.bincount(found.traffic["lane"], found.today.cost, len(found.rules))
    return max(changed, key=lambda lane: costs[lane], default=None)


def _action(rule: Rule) -> str:
    if rule.lifetime == NO_CACHING:
        return "do not cache these prompts"
    steps = [f"cache for {lifetime_name(rule.lifetime)}"]
    if most := max(rule.counts(rule.lifetime)):
        steps.append(f"send up to {most} keep-alive call{'s' * (most > 1)} while a conversation waits")
    if rule.after_lapse != rule.lifetime:
        steps.append(f"switch a conversation to {lifetime_name(rule.after_lapse)} once its cache has lapsed")
    return ", and ".join([", ".join(steps[:-1]), steps[-1]]) if len(steps) > 1 else steps[0]


def notes(
    found: Findings, causes: Sequence[Mapping[str, Any]], recorded: Mapping[str, int] | None
) -> list[str]:
    traffic = found.traffic
    low, high = found.saving.interval
    comparisons = [
        f"The saving's 95% interval is {low:.1%} to {high:.1%}." if low or high else "",
        f"With no caching the bill is {money(traffic, found.total(found.simple['no caching']))}.",
        _best_single_setting(found),
        f"Knowing every gap, keep-alive calls would make it {money(traffic, found.foreseen)}."
        if found.foreseen < found.total(found.advised.cost)
        else "",
    ]
    broke = "; ".join(f"{row['cause']}, {money(traffic, row['cost'])}" for row in causes[:4])
    said = [" ".join(filter(None, comparisons)), f"What broke the prefix, and what that cost: {broke}."]
    if recorded:
        said.append(
            f"The provider recorded {format_tokens(recorded['cached_tokens'])} cached tokens, "
            f"and the twin reads {format_tokens(recorded['twin_cached_tokens'])} under today's setting."
        )
    if not traffic.calls["hashed"].all():
        said.append(
            "The log has no block hashes. So a prompt is taken to extend the one before it, except where it "
            "shrank or the provider read less of it within the lifetime."
        )
    if {"claude-code", "codex"} & set(log_format_of(traffic.trace.origin).split("+")):
        said.append(
            "Only the program that holds a prompt can send its keep-alive calls: your own agent, or a "
            "gateway. On a subscription, read the dollars as a measure of use."
        )
    return [*said, _prices(traffic)]


def _best_single_setting(found: Findings) -> str:
    name, costs = min(found.simple.items(), key=lambda entry: found.total(entry[1]))
    said = f"The best setting that needs no code is {name}, at {money(found.traffic, found.total(costs))}"
    dearer = costs[found.split.early].sum() / found.advised.cost[found.split.early].sum() - 1
    if found.total(costs) < found.total(found.advised.cost) and dearer > 0:
        said += f"; but on the calls learnt from it cost {dearer:.1%} more than the advice"
    return said + "."


def _prices(traffic: Traffic) -> str:
    source = f"list prices of {price_table()['dated']}"
    source = source if traffic.own_prices == OwnPrices() else f"your own, and otherwise {source}"
    unit = "" if traffic.in_money else " The bill is in uncached tokens; --input-price turns it into dollars."
    return (
        f"The hit ratio is the share of input tokens read from the cache. Prices are {source}, and output is "
        f"left out.{unit} The advised figures are the twin's: no provider has confirmed them."
    )


def warnings(found: Findings, recorded: Mapping[str, int] | None) -> list[str]:
    traffic, said = found.traffic, [ASSUMED_BLOCKS] if found.traffic.assumed_blocks else []
    if not found.split.by_conversation:
        said.append(
            f"There are fewer than {FEWEST_CONVERSATIONS} conversations, so the calls are split by time."
        )
    if found.rules != found.today_rules and (found.saving.is_noise or found.saving.value < 0):
        said.append("The unseen calls do not confirm a saving. Keep your setting until a longer log does.")
    if np.isinf(traffic["wait"]).mean() > 0.9:
        said.append(
            "Few calls are followed by another of their conversation. Check that the log has session ids."
        )
    if traffic.in_money and traffic.unpriced:
        names = ", ".join(repr(model[:60]) for model in traffic.unpriced[:3])
        said.append(
            f"The price of {names} is not known, so the other models' median is used. See --input-price."
        )
    if traffic.foreign:
        said.append(
            f"Calls to other providers' models, which are left out: {traffic.foreign:,}. See --server."
        )
    if (
        recorded
        and abs(recorded["cached_tokens"] - recorded["twin_cached_tokens"])
        > _MOST_DISAGREEMENT * recorded["input_tokens"]
    ):
        longest = lifetime_name(traffic.lanes[busiest_lane(traffic)].tariff.lifetimes[-1])
        said.append(
            "The twin is far from the cached tokens that the log records, so trust the saving less. "
            "If you know today's setting, give it as in "
            f"--current {traffic.provider}:lifetime={longest}:keep_alives=2."
        )
    return said
