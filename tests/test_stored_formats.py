"""Files of format version 1, written by release 1.0.0 from generated traffic. They are never rewritten."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import pipeline

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"
PLANS = sorted(path.stem for path in (FIXTURES / "reports/plans").glob("site-*.parquet"))
TRACE = "traces/site.parquet"


@pytest.fixture(autouse=True)
def stored_project(in_scratch_folder):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)


def test_the_trace_opens_whole():
    trace = pipeline.Trace.load(TRACE)
    first = trace.frame().row(0, named=True)
    assert (trace.requests, trace.frame().height, trace.items) == (1500, 1500, trace.keys().n_unique())
    assert first["key"].startswith("/") and first["time"] == trace.start and first["size"] > 0


def test_the_fit_can_still_be_planned_for():
    plan = pipeline.optimize("reports/fits/site.parquet", policy="ttl", capacity=20)
    assert plan.hit_ratio == pytest.approx(
        pipeline.Plan.load("reports/plans/site-ttl.parquet").hit_ratio, abs=0.01
    )


@pytest.mark.parametrize("name", [*PLANS, None])
def test_replay_gives_the_stored_result(name):
    asked = {"plan": f"reports/plans/{name}.parquet"} if name else {"policy": "lru", "capacity": 20}
    (row,) = pipeline.replay(TRACE, **asked).rows
    stored = pipeline.sql(f"SELECT hits, mean_occupancy FROM results WHERE policy = '{row['policy']}'")
    assert stored.rows() == [(row["hits"], pytest.approx(row["mean_occupancy"]))]


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_still_matches_its_stored_run_when_it_is_saved_in_todays_format(name):
    plan = pipeline.Plan.load(f"reports/plans/{name}.parquet")
    again = pipeline.Plan.load(plan.save("again.parquet").path)
    stored = pipeline.sql(f"SELECT run, plan_fingerprint FROM results WHERE plan = '{name}'")
    assert stored.rows() == [(pipeline.replay(TRACE, plan=again).rows[0]["run"], plan.fingerprint)]


def test_the_model_and_the_rules_become_parts_of_the_plan():
    path = "reports/plans/site-fitted-ttl.parquet"
    stored = json.loads(pq.read_metadata(path).metadata[b"pipeline"])["settings"]
    plan = pipeline.Plan.load(path)
    assert plan.model.to_json() == stored.pop("model")
    assert plan.rules.table.to_dicts() == stored.pop("rules")["table"]
    assert plan.settings == stored


def test_the_plans_view_shows_both_formats_alike():
    pipeline.Plan.load("reports/plans/site-fitted-ttl.parquet").save("reports/plans/again.parquet")
    old, new = (
        pipeline.sql(f"SELECT key, ttl, hit_ratio FROM plans WHERE plan = '{name}' ORDER BY ALL")
        for name in ("site-fitted-ttl", "again")
    )
    assert old.height > 0 and old.equals(new)


def test_stored_runs_keep_their_windows_and_nodes():
    assert len(PLANS) == 4
    sums = "SELECT run, sum(hits) AS summed FROM windows GROUP BY run"
    checked = pipeline.sql(f"SELECT hits = summed AS same FROM results JOIN ({sums}) USING (run)")
    assert checked["same"].to_list() == [True] * 6
    assert pipeline.sql("SELECT node FROM nodes ORDER BY node")["node"].to_list() == ["core", "edge"]


def test_plans_still_deploy():
    path = "reports/plans/site-fitted-ttl.parquet"
    assert "proxy_cache_valid" in pipeline.export(path, to="nginx").text
    assert pipeline.Advisor.load(path).ttl("/", 0.0) >= 0
    assert (
        pipeline.replay_network(
            "line.yaml", plan="reports/plans/line-mcdp.parquet", requests=2000
        ).results.height
        == 1
    )


@pytest.mark.parametrize(
    ("pattern", "command"),
    [
        (TRACE, ["describe", TRACE]),
        ("reports/fits/*", ["optimize", "reports/fits/site.parquet", "--capacity", "5"]),
        ("reports/plans/site-ttl*", ["replay", TRACE, "--plan", "reports/plans/site-ttl.parquet"]),
        ("reports/results/*", ["sql", "SELECT * FROM results"]),
    ],
)
def test_a_newer_format_is_refused(cli, pattern, command):
    path = next(Path().glob(pattern))
    header = json.loads(pq.read_metadata(path).metadata[b"pipeline"]) | {"format_version": 3}
    pq.write_table(pq.read_table(path).replace_schema_metadata({"pipeline": json.dumps(header)}), path)
    assert "format version 3, and this release reads up to 2. Upgrade" in cli.error(*command)
