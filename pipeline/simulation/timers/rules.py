"""A few rules, run as their server would run them: the first that matches a key gives its TTL."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.rules.embedding import rules_of
from pipeline.rules.patterns import first_matches, keys_to_match
from pipeline.rules.tables import patterns_of
from pipeline.rules.timers import timers_of
from pipeline.simulation.policy import Policy, Setup
from pipeline.simulation.timers.timer_table import NOT_STORED, TimerCache
from pipeline.traces.chunk import Chunk


class RuleTtl(TimerCache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        self.rules = rules_of(setup.plan)
        self.server = timers_of(self.rules.settings["server"])
        matched = first_matches(patterns_of(self.rules), keys_to_match(setup.trace))
        self.ttls = self.rules.table["ttl"].to_numpy()[matched]
        super().__init__(setup.trace.items, self.server.restarts, self.server.boundary_hits)

    def lifetimes(self, chunk: Chunk) -> Floats:
        ttls = self.ttls[chunk.item]
        return np.where(ttls > 0, ttls + self.server.offsets(chunk.time), NOT_STORED)

    def summary(self) -> Mapping[str, Any]:
        return {"predicted_hit_ratio": self.rules.hit_ratio, "predicted_occupancy": self.rules.occupancy}


POLICY = Policy(RuleTtl, needs_capacity=False, plan_kinds=("rules", "fitted-ttl"), splits_by_item=True)
