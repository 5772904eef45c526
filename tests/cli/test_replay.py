import subprocess
import sys

from pipeline.simulation.registry import POLICIES
from tests.sweeps.sweep_inputs import bursty_columns, fifo_that, ttl_plan


def test_json_rows_keep_the_contract(cli, make_trace):
    trace = make_trace(item=list("abacab"), size=[10] * 6)
    (row,) = cli.json("replay", trace.path, "--policy", "lru", "--capacity", "20B")
    expected = {
        "policy": "lru",
        "capacity": 20,
        "unit": "bytes",
        "requests": 6,
        "hits": 2,
        "hit_ratio": 1 / 3,
    }
    expected |= {"byte_hit_ratio": 1 / 3, "mean_occupancy": 18, "peak_occupancy": 20}
    assert row.items() >= expected.items()
    assert cli.json("sql", f"SELECT {', '.join(expected)} FROM results") == [expected]


def test_the_table_gives_both_occupancies_and_labels_bounds_and_predictions(cli, make_trace):
    trace = make_trace(**bursty_columns())
    ttl_plan(trace).save("plan.parquet")
    shown = cli(
        "replay", trace.path, "--plan", "plan.parquet", "--policy", "belady", "--warmup", "25%"
    ).stdout
    for text in (
        "mean occupancy",
        "peak occupancy",
        "belady (bound)",
        "predicted",
        "50.00%",
        "warm-up of 1,000",
    ):
        assert text in shown


def test_a_clock_of_requests_is_pointed_out(cli, make_trace):
    arguments = ["replay", make_trace(item=list("aba"), timed=False).path, "--policy", "ttl:seconds=2"]
    assert "its clock is requests" in cli(*arguments).stderr
    assert "has no times" in cli.error(*arguments, "--warmup", "1s")


def test_bad_usage_is_one_line(cli, make_trace):
    path = make_trace(item=list("aba")).path
    for arguments in (
        [],
        [path, "--capacity", "-5"],
        [path, "--capacity", "1MB"],
        ["absent", "--capacity", 5],
    ):
        (line,) = cli.error("replay", "--policy", "lru", *arguments).splitlines()
        assert line.startswith("Error: ")


def test_a_failing_run_is_reported_beside_the_rest(cli, make_trace):
    policies = fifo_that("raise KeyError('lost')") + ",lru"
    path = make_trace(item=list("abc")).path
    result = cli("replay", path, "--policy", policies, "--capacity", 1, "--json", exit_code=1)
    assert result.stdout.count('"policy"') == 1
    assert "lost" in result.stderr and "1 of 2 runs failed" in result.stderr


def test_every_policy_is_listed_with_its_parameters(cli):
    listed = {entry["policy"]: entry for entry in cli.json("replay", "--list-policies")}
    assert listed.keys() >= POLICIES.keys()
    assert "seconds" in listed["ttl"]["parameters"] and listed["belady"]["is_bound"]
    assert cli("replay", "--list-policies").stdout.count("    admit=") == 1


def test_a_plain_replay_imports_no_library_that_it_does_not_need(cli, make_trace):
    arguments = ["replay", str(make_trace(**bursty_columns()).path), "--policy", "lru", "--capacity", "5"]
    cli(*arguments)  # compiles
    script = (
        "import sys; from pipeline.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script, *arguments, "--force"], capture_output=True, text=True
    )
    words = set(ended.stdout.split())
    assert "numba" in words and not words & {"polars", "duckdb", "pandas", "scipy.optimize", "rich.table"}
