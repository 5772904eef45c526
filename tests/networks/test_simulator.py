"""The compiled simulator beside the plain reference, for every policy."""

import numpy as np
import pytest

from pipeline.base.fields import Fields
from pipeline.networks.chains import PASSED
from pipeline.networks.replay import evicting
from pipeline.networks.replay import tally as counted
from pipeline.networks.replay.online import make_tuner
from pipeline.networks.replay.timed import TimedCaches
from pipeline.networks.scenarios.scenario import read_scenario
from tests.networks.instances import random_scenario
from tests.networks.reference import PlainEviction, PlainTimers, PlainTuner


def draw_requests(flows, seed, count=1200, ties=True):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.exponential(1 / flows.rate.sum(), count))
    return np.round(times * 4) / 4 if ties else times, random.choice(
        len(flows), count, p=flows.rate / flows.rate.sum()
    )


def assert_same(flows, caches, plain, times, requested):
    tally = counted.make_tally(flows, whole_items=True)
    for part in np.array_split(np.arange(len(times)), 3):
        caches.serve(times[part], requested[part], tally)
    counted.bring_up_to(tally.meters, times[-1])
    plain.run(times.tolist(), requested.tolist())
    assert {place: count for place, count in np.ndenumerate(tally.answered) if count} == plain.answered
    assert tally.totals[: counted.CLOCK].tolist() == [plain.moves, plain.held_for_others]
    for cache, (meter, seconds_at) in enumerate(zip(tally.meters, plain.seconds_at, strict=True)):
        levels, seconds = np.array(list(seconds_at.items())).T
        assert meter[counted.AREA] == pytest.approx(levels @ seconds)
        assert meter[counted.PEAK] == pytest.approx(levels.max())
        assert meter[counted.EVICTIONS] == plain.evictions[cache]
        if (levels % 1 == 0).all():
            bins = np.minimum(levels // meter[counted.BIN_WIDTH], counted.BINS - 1).astype(int)
            assert meter[counted.FIRST_BIN :] == pytest.approx(np.bincount(bins, seconds, counted.BINS))
    return tally


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("hard_limit", [False, True])
@pytest.mark.parametrize("policy", ["mcdp", "mcd"])
def test_planned_timers(policy, hard_limit, seed):
    flows, random = read_scenario(random_scenario(seed, shared=seed < 6)).flows, np.random.default_rng(seed)
    timers = random.choice([0, PASSED, 0.25, 0.5, 1, 2, 3.1, np.inf], flows.used.shape)
    timers[(flows.hops[:, 1:] == 1) & (timers == PASSED)] = 1
    volume = np.ones(timers.shape) if seed < 6 else random.choice([0.25, 0.5, 1], timers.shape)
    sides = (kind(flows, policy, timers, volume, hard_limit) for kind in (TimedCaches, PlainTimers))
    tally = assert_same(flows, *sides, *draw_requests(flows, seed))
    assert not hard_limit or (tally.meters[:, counted.PEAK] <= flows.network.capacity).all()


@pytest.mark.parametrize("policy", ["mcdp", "mcd"])
@pytest.mark.parametrize(
    ("seed", "hard_limit", "settings"),
    [
        (0, False, {"shared": True}),
        (3, True, {"shared": True}),
        (9, False, {"costs": {"fetch": 0.2, "move": 0.1}}),
        (10, False, {}),
        (
            8,
            False,
            {"sensors": {"energy": 3, "least_volume": 0.05}, "costs": {"search": 0.01, "fetch": 0.01}},
        ),
    ],
)
def test_online_timers(policy, seed, hard_limit, settings):
    scenario = read_scenario(random_scenario(seed, **settings))
    flows = scenario.flows
    tuner, volume = make_tuner(scenario, flows, policy, Fields({"memory": 200}), hard_limit)
    plain = PlainTimers(flows, policy, volume * 0, volume, hard_limit, PlainTuner(tuner))
    caches = TimedCaches(flows, policy, volume * 0, volume, hard_limit, tuner)
    assert_same(flows, caches, plain, *draw_requests(flows, seed, 400, ties=False))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("order", "copying", "lists"),
    [
        *((order, copying, 0) for order in evicting.ORDERS for copying in evicting.COPYING),
        *(("lru", copying, lists) for copying in ("everywhere", "big") for lists in (1, 2)),
        ("lru", "big", 0),
    ],
)
def test_evicting_policies(order, copying, lists, seed):
    flows = read_scenario(random_scenario(seed, shared=True, items=25)).flows
    times, requested = draw_requests(flows, seed)
    numbers = evicting.ORDERS.index(order), [*evicting.COPYING, "big"].index(copying)
    draws = np.random.default_rng([seed, 1]).random((len(times), flows.used.shape[1]))
    plain = PlainEviction(flows, order, copying, lists, draws)
    tally = assert_same(flows, evicting.EvictingCaches(flows, *numbers, lists, seed), plain, times, requested)
    assert (tally.meters[:, counted.PEAK] <= flows.network.capacity).all()
