import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import optimize_network, replay_network
from pipeline.networks.chains import PASSED, hit_probabilities, timers_for

REFERENCE = {
    "mcdp": ([0.09204273, 0.09330857, 0.28507633, 0.52957237], 0.5941688),
    "mcd": ([0.38651108, 0.19457536, 0.14659367, 0.27231989], 0.5093761),
}
ONE_ITEM = {
    "caches": {"a": 1, "b": 1, "c": 1},
    "paths": [{"caches": ["a", "b", "c"], "rates": {"x": 0.7}}],
    "timers": {"a": 1, "b": 2, "c": "1500ms"},
}


@pytest.mark.parametrize("policy", REFERENCE)
def test_stated_timers_give_the_reference_values_in_prediction_and_replay(policy):
    held, moves = REFERENCE[policy]
    plan = optimize_network(ONE_ITEM, policy=policy)
    assert [1 - plan.hit_ratio, *plan.table["hit_ratio"]] == pytest.approx(held, abs=1e-8)
    assert plan.settings["moves"] == pytest.approx(moves, abs=1e-7)
    replayed = replay_network(ONE_ITEM, plan=plan, requests=600_000)
    assert replayed.nodes["share"].to_list() == pytest.approx(held[1:], abs=0.005)
    assert replayed.nodes["mean_occupancy"].to_list() == pytest.approx(held[1:], abs=0.005)
    assert replayed.results["moves"][0] == pytest.approx(moves, rel=0.01)


@given(
    st.sampled_from(["mcdp", "mcd"]), st.lists(st.floats(0.01, 4), min_size=1, max_size=5), st.floats(0.1, 1)
)
def test_timers_come_back_from_their_hit_probabilities(policy, timers, rate):
    rate, length = np.array([rate]), np.array([len(timers)])
    held = hit_probabilities(policy, rate, np.array([[*timers, 0.0]]), length)
    assert timers_for(policy, rate, held, length)[0] == pytest.approx([*timers, 0], rel=1e-5)


@pytest.mark.parametrize(
    ("policy", "held", "passed"),
    [
        ("mcdp", [0, 1, 0], [0]),
        ("mcdp", [0, 0.5, 0], [0]),
        ("mcdp", [0.3, 0, 0.7], [1]),
        ("mcdp", [0, 0, 0], []),
        ("mcdp", [1e-12, 1e-11, 0.4], []),
        ("mcd", [1e-11, 1e-12, 0.4], []),
        ("mcd", [0, 0, 0.4], [0, 1]),
        ("mcd", [0.5, 0, 0], []),
        ("mcd", [1 / 3, 1 / 3, 0], []),
    ],
)
def test_points_on_the_boundary_get_finite_timers(policy, held, passed):
    rate, length = np.array([2.0]), np.array([3])
    timers = timers_for(policy, rate, np.array([held], float), length)
    assert np.isfinite(timers).all()
    assert np.flatnonzero(timers == PASSED).tolist() == passed
    assert hit_probabilities(policy, rate, timers, length)[0] == pytest.approx(held, abs=1e-6)
