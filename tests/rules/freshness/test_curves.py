import numpy as np
import pytest

from pipeline.rules.freshness.curves import Lookups, measure_curves

TTLS = np.array([0, 5, 50, 500])


def made_up(rate=0.002, lines=20, count=6000):
    random = np.random.default_rng(0)
    time, line = np.sort(random.uniform(0, 30_000, count)), random.integers(0, lines, count)
    changes = [np.cumsum(random.exponential(1 / rate, 200)) for _ in range(lines)]
    version = np.array([changes[key].searchsorted(now) for key, now in zip(line, time, strict=True)])
    return Lookups(time, line, version, random.random(count) < 0.8, random.random(count))


def reference(lookups, ttl):
    copies, totals = {}, np.zeros((3, 20))
    for now, line, version, stores, worth in zip(*lookups, strict=True):
        if ttl and line in copies and now - copies[line][0] <= ttl:
            totals[:, line] += 1, worth, version != copies[line][1]
        elif stores:
            copies[line] = now, version
    return totals


def test_the_curves_are_those_of_a_plain_replay():
    lookups = made_up()
    halves = [Lookups._make(column[part] for column in lookups) for part in (slice(2500), slice(2500, None))]
    curves = measure_curves(halves, TTLS, np.zeros(20), np.ones(20), 30_000)
    for column, ttl in enumerate(TTLS):
        measured = [table[:, column] for table in (curves.hits, curves.worth, curves.outdated)]
        assert np.allclose(measured, reference(lookups, ttl))


def test_a_rate_predicts_the_outdated_hits_that_a_replay_meets():
    lookups = made_up()
    unseen = lookups._replace(version=np.zeros_like(lookups.version))
    predicted = measure_curves([unseen], TTLS, np.full(20, 0.002), np.ones(20), 30_000).outdated.sum(axis=0)
    assert predicted[2:] == pytest.approx([reference(lookups, ttl)[2].sum() for ttl in TTLS[2:]], rel=0.15)
