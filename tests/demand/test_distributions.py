import numpy as np
import pytest
from scipy import integrate, stats

from pipeline.demand.distributions.empirical import Curves
from pipeline.demand.distributions.registry import DISTRIBUTIONS
from tests.demand.traffic import EXAMPLES, example, stated

AGES = [0, 1e-3, 0.5, 2, 2.5, 30]


@pytest.mark.parametrize("model", DISTRIBUTIONS)
def test_survival_and_held_time_match_scipy(model):
    demand, twin = stated(example(model)), EXAMPLES[model][1]
    areas = [integrate.quad(twin.sf, 0, age, points=[min(age, 2)])[0] for age in AGES]
    assert demand.survival([*AGES, np.inf])[0] == pytest.approx([*twin.sf(AGES), 0], rel=1e-9)
    assert demand.held([*AGES, np.inf])[0] == pytest.approx([*areas, twin.mean()], rel=1e-6)
    assert demand.column("rate") == pytest.approx(1 / twin.mean())


@pytest.mark.parametrize("model", DISTRIBUTIONS)
def test_draws_follow_the_distribution(model):
    demand, family, random = stated(example(model)), DISTRIBUTIONS[model], np.random.default_rng(1)
    parameters = [demand.column(name).repeat(5000) for name in family.parameters]
    waits = family.draw_spanning(random, *parameters) * random.random(5000)
    assert stats.kstest(family.draw(random, *parameters), EXAMPLES[model][1].cdf).pvalue > 0.001
    assert stats.kstest(waits, lambda ages: demand.held(ages)[0] * demand.column("rate")).pvalue > 0.001


def test_gamma_hazard_stays_finite_and_smooth_where_survival_underflows():
    ages = np.linspace(600, 900, 301)
    hazard = DISTRIBUTIONS["gamma"].cumulative_hazard(ages, np.array(2.0), np.array(1.0))
    assert hazard == pytest.approx(ages - np.log1p(ages), rel=1e-7)


@pytest.mark.parametrize("never", [{"off_period": "inf", "on_rate": 1}, {"off_period": 1, "on_rate": 0}])
def test_on_off_items_that_never_return(never):
    demand = stated({"model": "on-off", **never}, {"model": "on-off", "off_period": 0, "on_rate": 2})
    assert demand.column("rate").tolist() == [0, 2]
    assert demand.survival([0, 5, np.inf]).tolist() == [[1, 1, 1], [1, pytest.approx(np.exp(-10)), 0]]
    assert demand.held([0, 5, np.inf])[0].tolist() == [0, 5, np.inf]


def test_empirical_curves_are_linear_between_edges():
    curves = Curves(np.array([1.0, 3.0]), np.array([[1.0, 1.0], [0.5, 0.25]]))
    ages, which = np.array([[0, 0.5, 2, 3]]), np.array([1.0])
    assert curves.survival(ages, which)[0] == pytest.approx([1, 0.75, 0.375, 0.25])
    assert curves.held(ages, which)[0] == pytest.approx([0, 0.4375, 1.1875, 1.5])
