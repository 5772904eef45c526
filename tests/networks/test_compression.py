import numpy as np
import pytest

from pipeline.networks.scenarios.scenario import read_scenario
from pipeline.networks.solvers.compression import solve_sensors
from pipeline.networks.solvers.conic import maximise, variables
from tests.networks.instances import conic_sensor_optimum, random_scenario


@pytest.mark.parametrize("policy", ["mcdp", "mcd", None])
@pytest.mark.parametrize("seed", range(6))
def test_sensors_agree_with_cvxpy(seed, policy):
    settings = {
        "utility": {"beta": [1, 2, 1.5][seed % 3]},
        "costs": {"search": 0.05, "fetch": 0.1 * (seed % 2)},
        "sensors": {
            "energy": 100 if seed % 2 else 12,
            "energy_per_unit": 2,
            "least_volume": 0.05 * (seed // 3),
        },
    }
    scenario = read_scenario(random_scenario(seed, **settings))
    flows = scenario.flows
    held, _, optimum = solve_sensors(flows, scenario.utility, scenario.costs, scenario.sensors, policy)
    expected, by_path = conic_sensor_optimum(scenario, policy)
    assert optimum == pytest.approx(expected, rel=1e-5)
    for path, chances in by_path.items():
        assert held[flows.path == path, : chances.shape[1]] == pytest.approx(chances, abs=5e-3)


def test_a_problem_with_a_known_answer_and_one_with_none():
    log_share, share = variables(2, 2)
    gain, whole = np.array([1.0, 3.0]) @ log_share, (share[[0]] + share[[1]], 1.0)
    assert share @ maximise(gain, [whole], [(log_share, share)]) == pytest.approx([0.25, 0.75], abs=1e-4)
    assert maximise(gain, [whole, (-log_share, 0.0)], [(log_share, share)]) is None
