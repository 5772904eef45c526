"""Why tokens were not read from the cache, and the hit ratio of each kind of call."""

from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.servers.prompts.hosted.overlaps import SLACK_TOKENS, in_thread
from pipeline.servers.prompts.hosted.traffic import Traffic
from pipeline.servers.prompts.hosted.twin import Bill

LAPSED, CHANGED = "the cache had lapsed", "the history was changed or compacted"
CLASSES = ("after a tool call", "after the end of a turn", "after any other reply", "first call")


def unread_tokens(traffic: Traffic, bill: Bill) -> dict[str, Ints]:
    """Each call's tokens that were not read, by cause. They add up to its input, less those read."""
    before = traffic.calls.select(
        in_thread=in_thread(pl.col("length").shift()),
        by_agent=pl.col("length").shift().over("conversation", "agent"),
    )
    is_first = before["in_thread"].is_null().to_numpy()
    earlier = np.minimum(before.select(pl.coalesce(pl.all(), 0)).to_series().to_numpy(), traffic["length"])
    known = np.maximum.reduce([traffic["shared"], traffic["given"], bill.read])
    slack = np.maximum(traffic.calls["block_tokens"].fill_null(0).to_numpy(), SLACK_TOKENS)
    is_cached = bill.lifetime > 0
    lapsed = np.where(
        is_cached & (known >= traffic["least"]) & (known - bill.read >= traffic["step"]), known - bill.read, 0
    )
    lost = np.where(is_cached & (earlier - known > slack), earlier - known, 0)
    rest = traffic["input_tokens"] - bill.read - lapsed - lost
    starts = is_first & (earlier == 0)
    return {
        LAPSED: lapsed,
        CHANGED: lost * ~is_first,
        "the model was switched": lost * is_first,
        "a conversation or sub-agent began": rest * (is_cached & starts),
        "new text was added": rest * (is_cached & ~starts),
        "the prompt was too short, or caching was off": rest * ~is_cached,
    }


def cause_rows(traffic: Traffic, today: Bill, advised: Bill, among: np.ndarray) -> list[dict[str, Any]]:
    """`cost` is what the tokens cost beyond being read."""
    before, after = unread_tokens(traffic, today), unread_tokens(traffic, advised)
    rows = [
        {
            "cause": cause,
            "calls": int(np.count_nonzero(before[cause][among])),
            "tokens": int(before[cause][among].sum()),
            "cost": float((before[cause] * today.premium)[among].sum()),
            "advised_cost": float((after[cause] * advised.premium)[among].sum()),
        }
        for cause in before
        if before[cause][among].any() or after[cause][among].any()
    ]
    return sorted(rows, key=lambda row: -row["cost"])  # type: ignore[operator]


def class_rows(traffic: Traffic, read: np.ndarray, among: np.ndarray) -> list[dict[str, Any]]:
    """The calls of each of the CLASSES, and the share of their input that is `read`."""
    classes = traffic.calls.select(in_thread(pl.col("ending").shift()).fill_null(-1)).to_series().to_numpy()
    masks = {name: among & (classes % len(CLASSES) == index) for index, name in enumerate(CLASSES)}
    return [
        {"name": name, "requests": int(mask.sum()), "hit_ratio": read_share(traffic, read, mask)}
        for name, mask in masks.items()
        if mask.any()
    ]


def read_share(traffic: Traffic, read: np.ndarray, among: np.ndarray) -> float:
    return float(read[among].sum() / traffic["input_tokens"][among].sum())
