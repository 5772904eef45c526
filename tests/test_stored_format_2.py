"""Files of format version 2, written from generated traffic. They are never rewritten."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import pipeline

FIXTURES = Path(__file__).parent / "fixtures" / "format-2"


@pytest.fixture(autouse=True)
def stored_project(in_scratch_folder):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("name", "family", "server", "setting"),
    [
        ("site", "http", "nginx", "max_size="),
        ("monitor", "key_value", "redis", "maxmemory "),
        ("talks", "llm", "anthropic", "lifetime: "),
    ],
)
def test_a_trace_and_its_plan_open_whole(name, family, server, setting):
    trace = pipeline.Trace.load(f"traces/{name}.parquet")
    stored = pq.read_schema(trace.path).names
    assert (trace.family, trace.frame().height) == (family, trace.requests)
    assert {*trace.columns, *trace.details} == {column for column in stored if not column.endswith("key")}
    exported = pipeline.export(f"reports/plans/{name}-fitted-ttl.parquet", to=server)
    assert setting in exported.text


def test_replay_gives_the_stored_results():
    trace = "traces/site.parquet"
    rows = [
        *pipeline.replay(trace, plan="reports/plans/site-fitted-ttl.parquet").rows,
        *pipeline.replay(trace, policy="nginx", capacity="1MB").rows,
    ]
    stored = pipeline.sql("SELECT run, hits FROM results ORDER BY policy")
    assert stored.rows() == [(row["run"], row["hits"]) for row in rows]
