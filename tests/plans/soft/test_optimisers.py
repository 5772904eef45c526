import math
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.plans.soft.stored import read_profiles

POLICIES = ("ttl", "fractional-ttl", "soft-ttl")
EXAMPLE = Path(__file__).parents[3] / "examples" / "soft-ttl.yaml"
PAPER = {"utility": "sqrt", "step": 0.03, "steps": 100, "capacity": 1.5}
TABLE_I = {
    0: [
        (4.424929, 0.1963, 1.3951, 2.8335),
        (4.59372, 0.3315, 1.3328, 2.9294),
        (4.83185, 0.4759, 1.5634, 2.7925),
    ],
    0.5: [
        (6.853753, 0.4741, 1.4239, 2.3872),
        (7.036201, 0.5666, 1.4326, 2.46),
        (7.305723, 0.6587, 1.5573, 2.5387),
    ],
    2: [
        (-2.636848, 0.8204, 1.2577, 1.6057),
        (-2.49999, 0.8435, 1.3413, 1.7576),
        (-2.32286, 0.8791, 1.475, 1.971),
    ],
    math.inf: [(0.948146,), (1.0,), (1.0,)],
}
BY_SHAPE = {0.4: (2.65928, 2.65928, 2.73227), 0.7: (2.01373, 2.1217, 2.30312), 1: (1.49999, 2.12132, 2.12132)}


def weibull(shape, rates=(1, 1, 1), **options):
    return {
        "demand": [{"model": "weibull", "shape": shape, "rate": rate} for rate in rates],
        **PAPER,
        **options,
    }


@pytest.mark.parametrize("alpha", TABLE_I)
def test_table_one(alpha):
    for policy, (objective, *utilities) in zip(POLICIES, TABLE_I[alpha], strict=True):
        plan = pipeline.optimize(EXAMPLE, policy=policy, alpha=alpha)
        assert (plan.objective, plan.settings["gap"]) == (pytest.approx(objective, abs=6e-6), 0)
        assert plan.table["utility"].to_list()[: len(utilities)] == pytest.approx(utilities, abs=6e-5)
        assert plan.occupancy <= 1.5 + 1e-9


@pytest.mark.parametrize("shape", BY_SHAPE)
def test_equal_files_by_shape(shape):
    objectives = [pipeline.optimize(weibull(shape), policy=policy).objective for policy in POLICIES]
    assert objectives == pytest.approx(BY_SHAPE[shape], abs=6e-6)


def test_the_command_prints_the_contract(cli):
    printed = cli.json("optimize", EXAMPLE, "--policy", "soft-ttl", "--alpha", "inf", "-o", "plan.parquet")
    assert printed["objective"] == pytest.approx(1) and printed["occupancy"] == pytest.approx(1.5)
    assert len(printed["utilities"]) == 3 and 0 < printed["hit_ratio"] < 1
    assert read_profiles(pipeline.Plan.load("plan.parquet")).ages[[0, -2, -1]] == pytest.approx(
        [0.03, 3, math.inf]
    )


def test_a_rising_hazard_holds_one_fraction_for_ever():
    fractions = read_profiles(pipeline.optimize(weibull(1.5), policy="soft-ttl")).fractions
    np.testing.assert_allclose(fractions, 0.5)


@pytest.mark.parametrize("utility", ["power:0.5", "power=0.5", "Power 0.5", 0.5, {"power": 0.5}, "SQRT"])
def test_spellings_of_a_power(utility):
    plan = pipeline.optimize(weibull(0.7, utility=utility), policy="soft-ttl")
    assert plan.objective == pytest.approx(BY_SHAPE[0.7][2], abs=6e-6)


@pytest.mark.parametrize("rate", [1e-6, 1, 1e5])
def test_the_default_grid_is_as_good_as_a_fine_one_at_any_time_scale(rate):
    model = weibull(0.5, (rate, 3 * rate, 100 * rate), step=None, steps=None)
    default = pipeline.optimize(model, policy="soft-ttl")
    fine = pipeline.optimize(model, policy="soft-ttl", step=0.001 / rate, steps=30_000)
    assert default.objective == pytest.approx(fine.objective, rel=1e-4)


@pytest.mark.parametrize("policy", POLICIES)
def test_max_ttl_ends_every_profile(policy):
    plan = pipeline.optimize(weibull(0.7, capacity=3), policy=policy, max_ttl=0.1)
    assert plan.table["ttl"].to_list() == [0.1] * 3


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("alpha", [0, 1, math.inf])
def test_an_item_that_is_never_requested_gets_nothing(policy, alpha):
    model = weibull(0.7, (1, 2), capacity=1)
    alone = pipeline.optimize(model, policy=policy, alpha=alpha)
    model["demand"].append({"model": "on-off", "off_period": "inf", "on_rate": 1})
    plan = pipeline.optimize(model, policy=policy, alpha=alpha)
    assert plan.objective == pytest.approx(alone.objective)
    assert plan.table.select("ttl", "occupancy", "utility").row(2) == (0, 0, 0)


def test_a_larger_item_is_held_less():
    demand = [{"model": "exponential", "rate": 1, "size": size} for size in (100, 200)]
    plan = pipeline.optimize({"demand": demand, "utility": "sqrt"}, policy="soft-ttl", capacity="60B")
    assert plan.table["fraction"].to_list() == pytest.approx([0.4, 0.1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"utility": "power:2"}, "utility .*convex"),
        ({"utility": {"power": 1.5}}, "utility .*convex"),
        ({"utility": "power:-1"}, "utility is -1"),
        ({"utility": "power"}, "utility lacks its exponent"),
        ({"utility": "square"}, "unknown utility"),
        ({"alpha": -1}, "alpha is -1"),
        ({"alpha": "nan"}, "alpha is"),
        ({"step": 0}, "step is 0"),
        ({"step": -1}, "step .*negative"),
        ({"step": "inf"}, "step must be finite"),
        ({"steps": 0}, "steps is 0"),
        ({"steps": 10**9}, "steps is"),
        ({"capacity": -1}, "capacity"),
        ({"demand": [{"model": "weibull", "shape": 0.7, "rate": -1}]}, "rate"),
        ({"demand": {"model": "exponential", "items": 10**4, "rate": 1}, "steps": 10**5}, "steps .*limit"),
    ],
)
def test_impossible_input_names_the_field(options, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.optimize(weibull(0.7, **options), policy="soft-ttl")


@pytest.mark.slow
def test_a_fit_of_a_real_trace_is_planned_and_replayed(real_trace):
    log = real_trace("nasa-1995.tsv.gz")
    plan = pipeline.optimize(pipeline.fit(log), policy="soft-ttl", capacity=100, utility="sqrt")
    assert plan.occupancy == pytest.approx(100)
    row = pipeline.replay(log, plan=plan).rows[0]
    assert row["hit_ratio"] == pytest.approx(plan.hit_ratio, abs=0.1)
    assert row["mean_occupancy"] == pytest.approx(100, rel=0.3)
