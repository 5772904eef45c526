from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import pipeline
from pipeline.plans.matching import plan_rows
from pipeline.plans.plan import Plan
from tests.demand.traffic import example, traffic

EXAMPLE = Path(__file__).parents[2] / "examples" / "model.yaml"


def test_flags_outrank_the_model_file(cli):
    stated, flagged = cli.json("optimize", EXAMPLE), cli.json("optimize", EXAMPLE, "--capacity", 5)
    assert (stated["occupancy"], flagged["occupancy"]) == pytest.approx((20, 5))
    assert sum(flagged["utilities"]) == pytest.approx(flagged["objective"])
    assert Plan.load("reports/plans/model-ttl.parquet").table["ttl"].max() <= 600


def test_a_trace_a_fit_and_its_file_give_one_plan(cli):
    trace = traffic(example("weibull", count=10), requests=2000)
    fit = pipeline.fit(trace, output="fit.parquet")
    plans = [pipeline.optimize(model, capacity="30%") for model in (trace, fit, "fit.parquet")]
    assert len({plan.fingerprint for plan in plans}) == 1
    assert "(unseen items)" in cli("optimize", trace.path, "--capacity", 3).stdout


def test_a_frame_of_rates_is_demand():
    plan = pipeline.optimize(pl.DataFrame({"key": ["a", "b"], "rate": [1, 3]}), capacity=1)
    assert plan.hit_ratio == pytest.approx(0.75)


def test_a_model_file_is_known_by_its_content(cli):
    Path("model.txt").write_text("capacity: 1\ndemand:\n  - {rate: 1, count: 2}\n")
    assert cli.json("optimize", "model.txt")["hit_ratio"] == pytest.approx(0.5)


def test_a_grid_option_hands_ttl_over_to_the_fair_optimiser():
    model = {"demand": [{"rate": 1}, {"rate": 9}], "capacity": 1}
    assert (
        pipeline.optimize(model).table["utility"][0]
        == 0
        < pipeline.optimize(model, alpha=2).table["utility"][0]
    )


def test_timers_from_a_trace_without_times_say_that_they_count_requests(cli, make_trace):
    trace = make_trace(timed=False, item=list("abcab") * 40)
    assert "count requests" in cli("fit", trace.path, "-o", "fit.parquet").stdout
    printed = cli("optimize", "fit.parquet", "--capacity", 2)
    assert "count requests" in printed.stderr and " requests " in printed.stdout
    assert cli.json("optimize", "fit.parquet", "--capacity", 2)["time_unit"] == "requests"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("demand: {rate: 1}", [], "capacity is missing"),
        ("demand: {rate: 1}", ["--capacity", "-3"], "out of range"),
        ("demand: {rate: 1}", ["--policy", "tll"], "unknown policy 'tll'"),
        ("demand: {rate: 1}", ["--capacity", 1, "--users", 3], "--users does not apply to ttl"),
        ("demand: {rate: 1}", ["--capacity", 1, "-o", "m.yaml"], "would be overwritten"),
        ("demand: {rate: 1}\ncapacty: 1", [], "line 2: unknown setting 'capacty'"),
        ("capacity: 1", [], "demand is missing"),
        ("capacity: 1\ndemand: []", [], "demand must hold from 1"),
        ("", [], "must hold one YAML document"),
    ],
)
def test_bad_models_and_flags_get_one_error_and_no_plan(cli, text, flags, message):
    Path("m.yaml").write_text(text)
    assert message in cli.error("optimize", "m.yaml", *flags)
    assert not Path("reports").exists()


def test_a_plan_or_a_cut_fit_is_not_a_model(cli, make_trace):
    pipeline.optimize(EXAMPLE, output="plan.parquet")
    pipeline.fit(make_trace(item=[1, 1]), output="fit.parquet")
    Path("fit.parquet").write_bytes(Path("fit.parquet").read_bytes()[:-100])
    assert "is a plan file" in cli.error("optimize", "plan.parquet", "--capacity", 1)
    assert "fit.parquet" in cli.error("optimize", "fit.parquet", "--capacity", 1)


def test_a_table_without_requests_is_refused():
    with pytest.raises(pipeline.InputError, match="Every rate"):
        pipeline.optimize(pl.DataFrame({"rate": [0.0, 0.0]}), capacity=1)


def test_a_plan_without_text_keys_is_called_damaged(make_trace):
    plan = pipeline.optimize(pl.DataFrame({"rate": [1.0, 2.0]}), capacity=1)
    for table in (plan.table.drop("key"), plan.table.cast({"key": pl.Int64})):
        with pytest.raises(pipeline.InputError, match="damaged"):
            plan_rows(replace(plan, table=table), make_trace(item=["0", "1"]))
