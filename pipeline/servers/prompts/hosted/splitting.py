"""Which calls the advice may learn from, and how sure a saving on some calls is."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.bootstrap import WINDOWS, Estimate, ratio
from pipeline.servers.prompts.hosted.traffic import Traffic
from pipeline.servers.prompts.hosted.twin import Bill

FEWEST_CONVERSATIONS = 8


class Split(NamedTuple):
    """`early` marks the calls to learn from. `group` numbers the calls that are resampled together."""

    early: np.ndarray
    group: Ints
    by_conversation: bool
    seen_until: float

    def saving(self, before: Bill, after: Bill, among: np.ndarray, seed: int) -> Estimate:
        """The share of the bill, over the calls `among`."""
        _, group = np.unique(self.group[among], return_inverse=True)
        windows = group * min(group.max() + 1, WINDOWS) // (group.max() + 1)
        saved, paid = (
            np.bincount(windows, cost[among]).astype(float)
            for cost in (before.cost - after.cost, before.cost)
        )
        return ratio(saved, paid, seed)


def split_traffic(traffic: Traffic, train: float) -> Split:
    """By conversation, in the order of their first calls; by time if there are too few."""
    first = traffic.calls.select(pl.col("call").first().over("conversation").rank("dense") - 1)
    group = first.to_series().to_numpy().astype(np.int64)
    by_conversation = bool(group.max() + 1 >= FEWEST_CONVERSATIONS)
    group = group if by_conversation else np.arange(len(group))
    early = group < np.clip(int((group.max() + 1) * train), 1, group.max())
    log_end = math.inf if traffic.has_own_clocks else traffic.trace.end
    return Split(early, group, by_conversation, log_end if by_conversation else traffic["time"][early].max())
