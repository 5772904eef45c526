import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad

from pipeline.plans.overhearing.closed_forms import predict_time_driven
from pipeline.plans.overhearing.timers import Timers

INF = math.inf


def closed_form(off_period, on_rate, broadcast_rate, tau, omega):
    given = (np.array([value], float) for value in (off_period, on_rate, broadcast_rate))
    return tuple(values.item() for values in predict_time_driven(*given, Timers.certain(tau, omega)))


@pytest.mark.parametrize(
    ("tau", "omega", "expected"),
    [
        (0, 0, (0.81606, 0.59197)),
        (0.3, 0.6, (0.66484, 0.51758)),
        (0.5, 1.5, (0.30327, 0.40163)),
        (1.5, 2, (0.57741, 0.78870)),
    ],
)
def test_reference_values(tau, omega, expected):
    assert closed_form(1, 1, 1, tau, omega) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_integration_over_the_age(seed):
    random = np.random.default_rng(seed)
    off_period, on_rate, broadcast_rate = random.lognormal(0, 1, 3)
    tau, omega = np.sort(random.uniform(0, 2 * off_period, 2))

    def cached(age):
        return 1.0 if age <= tau else 1 - math.exp(-broadcast_rate * max(age - omega, 0))

    def not_requested(age):
        return math.exp(-on_rate * max(age - off_period, 0))

    def held(start):
        edges = sorted({start, max(tau, start), max(omega, start), off_period, INF})
        return sum(
            quad(lambda a: cached(a) * not_requested(a), *span)[0] for span in itertools.pairwise(edges)
        )

    expected = on_rate * held(off_period), held(0) / (off_period + 1 / on_rate)
    assert closed_form(off_period, on_rate, broadcast_rate, tau, omega) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((0, 2, 6, 0, 0), (0.75, 0.75)),  # Poisson demand
        ((0, 1, 0, math.log(2), INF), (0.5, 0.5)),
        ((1, 1, 0, 0.5, 0.5), (0, 0.25)),  # no broadcasts
        ((1, 1, INF, 0, 1), (1, 0.5)),  # ceaseless ones
        ((1, 1, 1e300, 0, 0.5), (1, 0.75)),
        ((INF, 1, 1, 0, 5), (1, 1)),  # never requested again, so what is overheard stays
        ((INF, 1, 1, 5, INF), (0, 0)),
        ((INF, 1, 0, INF, INF), (1, 1)),
        ((1, 0, 1, 0, 3), (1, 1)),
        ((1, 1, 1e-15, 0, 0), (2e-15, 1.25e-15)),  # the printed formula cancels to nothing here
        ((1e-200, 1e200, 1e200, 0, 0), (0.8160602794142788, 0.5919698602928606)),
    ],
)
def test_limits(given, expected):
    assert closed_form(*given) == pytest.approx(expected, rel=1e-9, abs=0)


def test_extreme_values_give_shares():
    extremes = [0, 1e-300, 1e-12, 1, 1e12, 1e300, INF]
    cases = np.array([c for c in itertools.product(extremes, repeat=5) if c[3] <= c[4] and c[1] < INF]).T
    for values in predict_time_driven(*cases[:3], Timers.certain(*cases[3:])):
        assert ((values >= 0) & (values <= 1 + 1e-12)).all()


def test_a_mixture_averages_its_parts():
    one = np.ones(1)
    mixture = Timers(np.array([[0.25, 0.75]]), np.array([[0.3, 1.5]]), np.array([[0.6, 2.0]]))
    expected = 0.25 * np.array([0.66484, 0.51758]) + 0.75 * np.array([0.57741, 0.78870])
    assert np.ravel(predict_time_driven(one, one, one, mixture)) == pytest.approx(expected, abs=5e-6)
