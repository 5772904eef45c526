"""Timers that adjust as requests arrive, without being told the rates.

A cache sets a price from its own occupancy. At each request, the flow estimates its rate from a fading
count, takes the hit probabilities that are best at the prices on its path, and turns them into timers.
The papers penalise the present excess alone, which settles above the capacity; here the excess also
accumulates in the price, so that the mean occupancy is the capacity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.base.fields import Fields
from pipeline.networks.chains import moves_per_request, set_timers
from pipeline.networks.network import Flows
from pipeline.networks.replay.tally import USED
from pipeline.networks.scenarios.scenario import Scenario
from pipeline.networks.sensors import unit_costs
from pipeline.networks.solvers.responses import fill, respond

COUNT, LAST_REQUEST = range(2)
LOG_PRICE = 0
REQUESTS, FADING_REQUESTS, FADING_SECONDS, LAST_TIME = range(4)
WEIGHT, PRICE, ROOM_PRICE, WANTED = range(4)

PRIOR_COUNT = 0.5
LOG_PRICE_RANGE = 25.0
AIM_UNDER_A_HARD_LIMIT = 0.95  # a cache that can never be too full would let its price fall to nothing
ENERGY_AIM = 0.98
COMPRESSION_SWEEPS = 4
ENERGY_PATIENCE = 0.3  # energy is never more than a little above its aim, so its price must move faster


class Tuner(NamedTuple):
    """`memory` and `patience` are in requests: how long counts last, and how slowly prices move."""

    push: bool
    beta: float
    of_hit_rate: bool
    by_rate: bool
    memory: float
    patience: float
    typical_popularity: float
    typical_size: float
    aim: Floats
    cache_prices: Floats
    clock: Floats
    scratch: Floats
    # for each flow, or flow and level; costs are for each request
    counts: Floats
    held: Floats
    discount: Floats
    hit_cost: Floats
    volume_cost: Floats
    size: Floats
    length: Ints
    cache: Ints
    path: Ints
    # for each path of a sensor network, in units of size
    least_volume: float
    energy: Floats
    energy_used: Floats
    energy_prices: Floats


def make_tuner(
    scenario: Scenario, flows: Flows, policy: str, parameters: Fields, hard_limit: bool
) -> tuple[Tuner, Floats]:
    """The tuner, and the volumes to start from. The flows' rates are not read."""
    utility, costs, sensors, capacity = (
        scenario.utility,
        scenario.costs,
        scenario.sensors,
        flows.network.capacity,
    )
    room = max(min(capacity.sum() / flows.size.mean(), len(flows)), 10.0)
    volume, energy, energy_used = np.ones(flows.used.shape), np.zeros(0), np.zeros(0)
    if sensors:
        hit_cost, volume_cost = unit_costs(flows, costs)
        whole = np.maximum(sensors.energy_used(flows, volume), sensors.energy)
        volume *= (sensors.energy / whole)[flows.path, None]
        energy, energy_used = (
            each / sensors.energy_per_unit for each in (sensors.energy, sensors.energy_used(flows, volume))
        )
    else:
        cost = (costs.search + costs.fetch) * flows.hops + costs.move * moves_per_request(
            policy, flows.length, flows.cache.shape[1]
        )
        hit_cost, volume_cost = cost[:, 1:] - cost[:, :1], np.zeros(flows.used.shape)
    tuner = Tuner(
        push=policy == "mcdp",
        beta=float(utility.beta),
        of_hit_rate=utility.of_hit_rate,
        by_rate=utility.by_rate,
        memory=parameters.number("memory", 500.0 * len(flows), least=10),
        patience=parameters.number("patience", 10.0 * room, least=1),
        typical_popularity=0.5 / room,
        typical_size=float(flows.size.mean()),
        aim=capacity * (AIM_UNDER_A_HARD_LIMIT if hard_limit else 1),
        cache_prices=np.zeros((len(capacity), 2)),
        clock=np.zeros(LAST_TIME + 1),
        scratch=np.zeros((WANTED + 1, flows.cache.shape[1])),
        counts=np.zeros((len(flows), 2)),
        held=np.zeros(flows.used.shape),
        discount=utility.discounts(flows),
        hit_cost=hit_cost,
        volume_cost=volume_cost,
        size=flows.size,
        length=flows.length,
        cache=flows.cache,
        path=flows.path,
        least_volume=max(sensors.least_volume if sensors else 0.0, 1e-9),
        energy=energy,
        energy_used=energy_used,
        energy_prices=np.zeros((len(energy), 2)),
    )
    return tuner, volume


@kernel
def retune(tuner: Tuner, meters: Floats, timers: Floats, volumes: Floats, flow: Index, now: float) -> None:
    """Set the timers, and in a sensor network the volumes, of a flow that has just been requested."""
    popularity, total_rate = _observe(tuner, flow, now)
    if total_rate == np.inf:
        return
    rate, length, beta = popularity * total_rate, tuner.length[flow], tuner.beta
    held, volume = tuner.held[flow], volumes[flow]
    weight, price, room_price = tuner.scratch[WEIGHT], tuner.scratch[PRICE], tuner.scratch[ROOM_PRICE]
    # Prices are multiples of a typical item's marginal utility, so no setting depends on the units.
    typical_rate = tuner.typical_popularity * total_rate
    unit = (typical_rate if tuner.by_rate else 1.0) / (1 + 1 / typical_rate if tuner.of_hit_rate else 1.0)
    unit *= tuner.size[flow] / tuner.typical_size
    for level in range(length):
        cache = tuner.cache[flow, level]
        excess = meters[cache, USED] / tuner.aim[cache] - 1
        room_price[level] = unit * _price(
            tuner.cache_prices, cache, excess, tuner.clock[REQUESTS], tuner.patience
        )
        room_price[level] += rate * tuner.volume_cost[flow, level]
    worth, compresses = rate if tuner.by_rate else 1.0, len(tuner.energy) > 0
    for _ in range(COMPRESSION_SWEEPS if compresses else 1):
        for level in range(length):
            weight[level] = (
                worth * tuner.discount[flow, level] * (volume[level] ** (1 - beta) if compresses else 1.0)
            )
            price[level] = room_price[level] * volume[level] + rate * tuner.hit_cost[flow, level]
        respond(tuner.push, beta, 1 / rate if tuner.of_hit_rate else 0.0, weight, price, length, held)
        if compresses:
            _compress(tuner, flow, worth, unit, volume)
    set_timers(tuner.push, rate, held, length, timers[flow])


@inlined
def _observe(tuner: Tuner, flow: Index, now: float) -> tuple[float, float]:
    """The flow's share of the requests and the network's rate. This request is not counted in the share,
    or every flow would look more popular whenever it is looked at."""
    clock, kept = tuner.clock, 1 - 1 / tuner.memory
    clock[FADING_SECONDS] = clock[FADING_SECONDS] * kept + (
        now - clock[LAST_TIME] if clock[REQUESTS] else 0.0
    )
    clock[FADING_REQUESTS] = clock[FADING_REQUESTS] * kept + 1
    clock[REQUESTS] += 1
    clock[LAST_TIME] = now
    count = tuner.counts[flow, COUNT] * np.exp(
        (tuner.counts[flow, LAST_REQUEST] - clock[REQUESTS]) / tuner.memory
    )
    tuner.counts[flow, COUNT], tuner.counts[flow, LAST_REQUEST] = count + 1, clock[REQUESTS]
    return (count + PRIOR_COUNT) / clock[FADING_REQUESTS], clock[FADING_REQUESTS] / clock[FADING_SECONDS]


@inlined
def _price(prices: Floats, owner: Index, excess: float, request: float, patience: float) -> float:
    excess = min(excess, 4.0)
    waited = min((request - prices[owner, LAST_REQUEST]) / patience, 0.25)
    accumulated = min(max(prices[owner, LOG_PRICE] + waited * excess, -LOG_PRICE_RANGE), LOG_PRICE_RANGE)
    prices[owner, LOG_PRICE], prices[owner, LAST_REQUEST] = accumulated, request
    return np.exp(accumulated + excess)


@inlined
def _compress(tuner: Tuner, flow: Index, worth: float, unit: float, volume: Floats) -> None:
    """Move towards the best volumes for the present hit probabilities, as far as the path's energy allows."""
    path, length, held = tuner.path[flow], tuner.length[flow], tuner.held[flow]
    weight, price, wanted = tuner.scratch[WEIGHT], tuner.scratch[PRICE], tuner.scratch[WANTED]
    excess = tuner.energy_used[path] / (ENERGY_AIM * tuner.energy[path]) - 1
    patience = ENERGY_PATIENCE * tuner.patience
    energy_price = 0.1 * unit * _price(tuner.energy_prices, path, excess, tuner.clock[REQUESTS], patience)
    for level in range(length):
        weight[level] = worth * tuner.discount[flow, level] * held[level] ** (1 - tuner.beta)
        price[level] = tuner.scratch[ROOM_PRICE, level] * held[level] + energy_price
    fill(tuner.beta, 0.0, weight, price, length, length, 0.0, wanted)
    more = 0.0
    for level in range(length):
        wanted[level] = max(wanted[level], tuner.least_volume)
        more += tuner.size[flow] * (wanted[level] - volume[level])
    spare = max(tuner.energy[path] - tuner.energy_used[path], 0.0)
    step = spare / more if more > spare else 1.0
    tuner.energy_used[path] += step * more
    for level in range(length):
        volume[level] += step * (wanted[level] - volume[level])
