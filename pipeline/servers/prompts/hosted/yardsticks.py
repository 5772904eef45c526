"""The settings that the advice is set beside: today's, the simple ones, and one that knows the future."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.servers.prompts.hosted.overlaps import in_thread
from pipeline.servers.prompts.hosted.prices import lifetime_name
from pipeline.servers.prompts.hosted.rules import (
    NO_CACHING,
    PARAMETERS,
    Rule,
    interval,
    stated_rules,
    uniform_rules,
)
from pipeline.servers.prompts.hosted.traffic import Traffic
from pipeline.servers.prompts.hosted.twin import Bill, bill_of
from pipeline.simulation.jobs import parse_policy


def present_rules(traffic: Traffic, options: Mapping[str, Any]) -> list[Rule] | None:
    """From --current, or from what the provider recorded. None if neither tells."""
    if current := options["current"]:
        name, parameters = parse_policy(current.policy)
        if name == traffic.provider:
            return stated_rules(traffic, Fields(parameters, "--current").allow_only(PARAMETERS))
        if name in ("anthropic", "openai", "vllm", "prefix-lru"):
            raise InputError(f"--current is for {name}. Write it like {traffic.provider}:lifetime=1h.")
    if not traffic.calls["cached_tokens"].count():
        return None
    lifetimes = {each for lane in traffic.lanes for each in lane.tariff.lifetimes}
    reads = {each: bill_of(traffic, uniform_rules(traffic, each)).read for each in lifetimes}
    recorded = [_recorded_lifetime(traffic, lane, reads) for lane in range(len(traffic.lanes))]
    return [Rule(lifetime, lifetime) for lifetime in recorded]


def _recorded_lifetime(traffic: Traffic, lane: int, reads: Mapping[float, np.ndarray]) -> float:
    """The one that most tokens were written for, or else the one that clearly best explains what was read."""
    offered, is_ours = traffic.lanes[lane].tariff.lifetimes, traffic["lane"] == lane
    calls = traffic.calls.filter(is_ours)
    written = calls.filter(pl.col("ttl").is_in(offered)).group_by("ttl").agg(pl.col("written_tokens").sum())
    if written.height:
        return float(written.sort("written_tokens", "ttl")["ttl"][-1])
    used = (
        calls.filter(pl.col("length") >= pl.col("least"))
        .select(pl.col("written_tokens") + pl.col("cached_tokens"))
        .to_series()
    )
    if traffic.provider == "anthropic" and used.count() and not used.sum():
        return NO_CACHING
    errors = [np.nansum(abs(reads[each][is_ours] - calls["cached_tokens"].to_numpy())) for each in offered]
    is_clear = min(errors) < errors[0] / 2 and not traffic.keep_alives
    return offered[int(np.argmin(errors)) if is_clear else 0]


def simple_costs(traffic: Traffic) -> dict[str, Floats]:
    """By name: no caching, and each lifetime for everything."""
    offered = {lifetime for lane in traffic.lanes for lifetime in lane.tariff.lifetimes}
    everywhere = set.intersection(*(set(lane.tariff.lifetimes) for lane in traffic.lanes))
    bills = {"no caching": bill_of(traffic, uniform_rules(traffic, NO_CACHING))}
    for lifetime in sorted(offered):
        name = f"always {lifetime_name(lifetime)}{'' if lifetime in everywhere else ', where offered'}"
        bills[name] = bill_of(traffic, uniform_rules(traffic, lifetime))
    return {name: bill.cost for name, bill in bills.items()}


def stakes_of(traffic: Traffic, plain: Bill) -> Floats:
    """The share of each call's prompt that its thread's next call would read, but for the wait."""
    lost = pl.max_horizontal(pl.col("shared") - pl.Series(plain.read), 0)
    stakes = traffic.calls.with_columns(lost=lost).select(
        in_thread(pl.col("lost").shift(-1)) / pl.col("length")
    )
    return stakes.to_series().fill_null(0).clip(0, 1).to_numpy()


def knowing_every_gap(traffic: Traffic, plain: Bill) -> Bill:
    """The shortest lifetime, with just the keep-alive calls that pay. It reads the future."""
    rules, lane = uniform_rules(traffic), traffic["lane"]
    lifetime = np.array([rule.lifetime for rule in rules])[lane]
    needed = np.ceil(
        (traffic["wait"] - lifetime) / np.array([interval(rule.lifetime) for rule in rules])[lane]
    )
    read_price = traffic["price"] * np.array([each.tariff.read for each in traffic.lanes])[lane]
    needed = np.where(np.isfinite(needed), needed.clip(0), 0)
    pays = needed * read_price < stakes_of(traffic, plain) * plain.premium
    return bill_of(traffic, rules, np.where(pays, needed, 0).astype(np.int64))
