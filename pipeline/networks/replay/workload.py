"""The requests of a replay: a scenario's trace, or seeded Poisson traffic at its stated rates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xxhash

from pipeline.base.arrays import Floats, Ints
from pipeline.networks.network import Flows
from pipeline.networks.scenarios.scenario import Scenario

BLOCK_ROWS = 2**16
REQUESTS_PER_FLOW = 5_000
USUAL_REQUESTS = (2_000_000, 20_000_000)
USUAL_WARMUP = 0.2


@dataclass(frozen=True)
class Workload:
    """`requests` includes the `warmup`. From request `reversal` on, each path's popularity is upside down."""

    scenario: Scenario
    requests: int
    warmup: int
    reversal: int
    seed: int
    hard_limit: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Workload:
        fields, traffic = scenario.fields, scenario.traffic
        if traffic:
            requests = traffic.lookups
            usual_warmup = traffic.fitted_lookups if traffic.fitted_lookups < requests else 0
        else:
            usual = int(np.clip(REQUESTS_PER_FLOW * len(scenario.flows), *USUAL_REQUESTS))
            requests = fields.integer("requests", usual, least=10, most=10**10)
            usual_warmup = int(USUAL_WARMUP * requests)
        return cls(
            scenario,
            requests,
            _warmup(scenario, requests, usual_warmup),
            round(requests * fields.number("reverse_at", 1.0, above=0, most=1)),
            fields.integer("seed", 0, most=2**32 - 1),
            fields.choice("limit", ["hard", "mean"], "hard" if traffic else "mean") == "hard",
        )

    @property
    def flows(self) -> Flows:
        return self.scenario.traffic.flows if self.scenario.traffic else self.scenario.flows

    @property
    def is_steady(self) -> bool:
        """Whether the flows' rates hold throughout, so that they need not be measured."""
        return not self.scenario.traffic and self.reversal == self.requests

    @property
    def start_time(self) -> float:
        return self.scenario.traffic.trace.start if self.scenario.traffic else 0.0

    @property
    def fingerprint(self) -> str:
        """Of the network and the requests."""
        flows, traffic = self.flows, self.scenario.traffic
        network = flows.network
        facts = (network.names, network.routes, network.unit, self.requests, self.reversal)
        digest = xxhash.xxh3_128(repr((facts, traffic and traffic.trace.fingerprint)).encode())
        for array in (network.capacity, flows.item, flows.path, flows.rate, flows.item_size):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def blocks(self) -> Iterator[tuple[Floats, Ints]]:
        """The time and the flow of each request. Kernels are compiled for fresh, writable arrays."""
        if traffic := self.scenario.traffic:
            for time, flow in traffic.requests():
                yield np.array(time), flow
            return
        flows, random, now = self.flows, np.random.default_rng(self.seed), 0.0
        block = max(BLOCK_ROWS, len(flows))
        for rate, count in (
            (flows.rate, self.reversal),
            (reversed_rates(flows), self.requests - self.reversal),
        ):
            for done in range(0, count, block):
                rows = min(block, count - done)
                flow = np.repeat(np.arange(len(flows)), random.multinomial(rows, rate / rate.sum()))
                random.shuffle(flow)
                time = now + np.cumsum(random.exponential(1 / rate.sum(), rows))
                now = time[-1]
                yield time, flow


def reversed_rates(flows: Flows) -> Floats:
    rate = np.empty(len(flows))
    rate[np.lexsort((flows.rate, flows.path))] = flows.rate[np.lexsort((-flows.rate, flows.path))]
    return rate


def _warmup(scenario: Scenario, requests: int, usual: int) -> int:
    """A number of requests, or a share such as 20% or 0.2."""
    fields = scenario.fields
    written = fields.text("warmup", str(usual)).strip()
    amount = fields.overridden(warmup=written.removesuffix("%")).number("warmup", least=0)
    share = amount / 100 if written.endswith("%") else amount if amount < 1 else None
    warmup = int(amount if share is None else share * requests)
    if warmup >= requests:
        raise fields.error("warmup", f"leaves none of the {requests:,} requests to count. Shorten it.")
    return warmup
