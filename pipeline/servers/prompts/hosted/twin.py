"""A provider's cache: the longest live prefix of a call is read, the rest is written, and both are renewed.

An entry's lifetime runs from the start of the call, and a call at its very end still reads it. A call cannot
lengthen an entry by reading it: what was written for a shorter lifetime is written again, and paid for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.servers.prompts.hosted.rules import NO_CACHING, Rule, interval
from pipeline.servers.prompts.hosted.segments import NO_SEGMENT, Segments
from pipeline.servers.prompts.hosted.traffic import Traffic


class Bill(NamedTuple):
    """For each call: the tokens read and written, the keep-alive calls after it, and the cost of all that.

    `premium` is what a token cost for not being read.
    """

    read: Ints
    written: Ints
    keep_alives: Ints
    lifetime: Floats
    cost: Floats
    keep_alive_cost: Floats
    premium: Floats


class _Calls(NamedTuple):
    time: Floats
    thread: Ints
    wait: Floats
    starts_over: np.ndarray
    length: Ints
    given: Ints
    least: Ints
    step: Ints


class _Choices(NamedTuple):
    """A tier is an index of `lifetimes`, where 0 is no caching. The last three have a row for each call."""

    lifetimes: Floats
    intervals: Floats
    first: Ints
    after_lapse: Ints
    keep_alives: Ints


def bill_of(traffic: Traffic, rules: Sequence[Rule], keep_alives: Ints | None = None) -> Bill:
    """Under a rule for each lane. `keep_alives` has the most for each call, in place of the rules' own."""
    lifetimes = sorted({NO_CACHING, *(each for rule in rules for each in rule.lifetimes)})
    lane, length = traffic["lane"], traffic["length"]
    counts = np.array([[rule.counts(each) for each in lifetimes] for rule in rules])[
        lane, :, traffic["ending"]
    ]
    if keep_alives is not None:
        counts[:] = keep_alives[:, None]
    choices = _Choices(
        np.array(lifetimes),
        np.array([interval(each) for each in lifetimes]),
        np.array([lifetimes.index(rule.lifetime) for rule in rules])[lane],
        np.array([lifetimes.index(rule.after_lapse) for rule in rules])[lane],
        np.ascontiguousarray(counts),
    )
    tiers, read, sent = _replay(
        _Calls._make(traffic[name] for name in _Calls._fields), traffic.segments, choices
    )
    written = np.where(tiers > 0, length - read, 0)
    read_price = traffic["price"] * np.array([each.tariff.read for each in traffic.lanes])[lane]
    writes = np.array([[each.tariff.write(lifetime) for lifetime in lifetimes] for each in traffic.lanes])
    write_price = traffic["price"] * writes[lane, tiers]
    keeping = sent * length * read_price
    cost = (
        read * read_price
        + written * write_price
        + (traffic["input_tokens"] - read - written) * traffic["price"]
    )
    return Bill(
        read, written, sent, choices.lifetimes[tiers], cost + keeping, keeping, write_price - read_price
    )


@kernel
def _replay(calls: _Calls, segments: Segments, choices: _Choices) -> tuple[Ints, Ints, Ints]:
    """Each call's tier, tokens read, and keep-alive calls.

    Keep-alive calls leave no break between them, so all that a wait will hold are entered at its start.
    """
    count = len(calls.time)
    tiers, read, sent = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    expiry = np.full((len(segments.ends), len(choices.lifetimes)), -np.inf)
    thread_tier, thread_expiry = np.zeros(count, np.int64), np.zeros(count)
    for call in range(count):
        now, thread = calls.time[call], calls.thread[call]
        tier = thread_tier[thread]
        if tier and now > thread_expiry[thread]:
            tier = choices.after_lapse[call]
        elif not tier or calls.starts_over[call]:
            tier = choices.first[call]
        if calls.length[call] < calls.least[call]:
            tier = 0
        thread_tier[thread] = tiers[call] = tier
        if not tier:
            continue
        due = max(np.ceil(calls.wait[call] / choices.intervals[tier]) - 1, 0)
        sent[call] = min(choices.keep_alives[call, tier], due)
        until = thread_expiry[thread] = now + sent[call] * choices.intervals[tier] + choices.lifetimes[tier]
        found, segment = calls.given[call], segments.last[call]
        while segment != NO_SEGMENT:
            if expiry[segment, tier] >= now:
                found = max(found, segments.ends[segment])
            for shorter in range(1, tier + 1):
                expiry[segment, shorter] = max(expiry[segment, shorter], until)
            segment = segments.parents[segment]
        read[call] = found - found % calls.step[call] if found >= calls.least[call] else 0
    return tiers, read, sent
