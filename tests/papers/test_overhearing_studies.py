import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.papers import (
    overhearing,
    overhearing_event_driven,
    overhearing_time_driven,
    overhearing_users,
)

SMALL = {"items": 40, "capacity": 5, "requests": 30_000}


def series_of(findings, chart):
    return {s.label: np.array(s.y) for c in findings.charts if c.name == chart for s in c.series}


def assert_replay_follows_prediction(series, policies):
    for policy in policies:
        assert series[policy] == pytest.approx(series[f"{policy}, predicted"], abs=0.025)
        assert (series[f"{policy}, predicted"] <= series["upper bound"] + 1e-9).all()


def test_experiment_one_in_small():
    parameters = SMALL | {"broadcast_factors": [0.1, 10], "capacities": [35, 40]}
    findings = overhearing_time_driven.run(Fields(parameters))
    for chart in ("figure-8a", "figure-8b"):
        assert_replay_follows_prediction(series_of(findings, chart), ["overhearing", "overhearing-only"])
    assert [figure.value for figure in findings.figures] == [1, 1, 1]
    assert [claim.holds for claim in findings.claims[1:4]] == [True] * 3


@pytest.mark.slow
def test_the_model_and_its_errata():
    findings = overhearing.run(Fields({"requests": 100_000, "crowds": [1, 100]}))
    assert [chart.name for chart in findings.charts] == ["figure-2", "figure-6", "figure-7"]
    wrong = [claim.claim for claim in findings.claims if not claim.holds]
    assert ["Theorem 1" in wrong[0], "Fig. 7" in wrong[1], len(wrong)] == [True, True, 2]
    constant, lone_user = findings.figures[:2]
    assert (round(constant.value, 4), lone_user.value) == (constant.paper, lone_user.paper)


@pytest.mark.slow
def test_experiment_two_in_small():
    parameters = SMALL | {"requests": 90_000, "users": 10, "crowds": [1, 30], "capacities": [5, 40]}
    findings, again = (overhearing_event_driven.run(Fields(parameters)) for _ in range(2))
    for chart in ("figure-9a", "figure-9b"):
        assert_replay_follows_prediction(series_of(findings, chart), ["overhearing", "overhearing-only"])
    assert [claim.holds for claim in findings.claims[1:3]] == [True] * 2
    assert findings.figures == again.figures


@pytest.mark.slow
def test_differing_users_and_the_hard_limit_in_small():
    parameters = SMALL | {"crowds": [2, 8], "capacities": [2, 20], "broadcast_factors": [0.5, 5]}
    findings = overhearing_users.run(Fields(parameters))
    assert_replay_follows_prediction(series_of(findings, "differing-time-driven"), ["overhearing"])
    assert_replay_follows_prediction(
        series_of(findings, "differing-event-driven"), ["overhearing", "without estimates"]
    )
    assert all(small > large > 0 for small, large in series_of(findings, "hard-limit").values())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"capacities": [5]}, "at least two"),
        ({"capacities": [5, -1]}, "capacities is -1"),
        ({"gama": 1}, "unknown"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        overhearing_time_driven.run(Fields(parameters))
