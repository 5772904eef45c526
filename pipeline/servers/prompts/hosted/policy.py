"""A provider's cache as a policy. A block hits if it is read; a call without blocks, if half of it is."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pipeline.servers.prompts.hosted.prices import OwnPrices
from pipeline.servers.prompts.hosted.rules import PARAMETERS, stated_rules
from pipeline.servers.prompts.hosted.traffic import read_traffic
from pipeline.servers.prompts.hosted.twin import bill_of
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import Chunk


class HostedCache(Cache):
    columns = ()

    def __init__(self, provider: str, setup: Setup) -> None:
        traffic = read_traffic(setup.trace, provider, OwnPrices())
        bill = bill_of(traffic, stated_rules(traffic, setup.parameters))
        row, rows = traffic["row"], traffic["rows"]
        block = traffic.calls["block_tokens"].fill_null(traffic.calls["length"]).to_numpy()
        hit_rows = np.where(
            bill.read == traffic["length"], rows, np.minimum(np.rint(bill.read / block), rows)
        )
        # Rows from an even edge to the next are hits.
        self.edges = np.column_stack([row, row + hit_rows.astype(np.int64)]).ravel()
        self.position = 0
        counted = row >= setup.warmup
        self.figures = {
            "cost": float(bill.cost[counted].sum()),
            "cost_unit": traffic.cost_unit,
            "keep_alive_calls": int(bill.keep_alives[counted].sum()),
            "mean_occupancy": None,  # the memory is the provider's
            "peak_occupancy": None,
        }

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        start, self.position = self.position, self.position + len(chunk.item)
        low, high = self.edges.searchsorted([start, self.position], "right")
        runs = np.diff(self.edges[low:high], prepend=start, append=self.position)
        outcome.hit[:] = (np.arange(low, high + 1) % 2).astype(np.uint8).repeat(runs)

    def summary(self) -> Mapping[str, Any]:
        return self.figures


ANTHROPIC = Policy(partial(HostedCache, "anthropic"), PARAMETERS, needs_capacity=False)
OPENAI = Policy(partial(HostedCache, "openai"), PARAMETERS, needs_capacity=False)
