import shutil
import threading
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, replay
from pipeline.results.store import result_rows, run_path
from pipeline.simulation.batches import BYTES_PER_ITEM
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.sweeps import sweep_batches
from pipeline.sweeps.sweep_jobs import warmup_rows
from pipeline.traces.writer import write_frame
from tests.results.stored import cut_short, make_newer, spoil_pages
from tests.sweeps.sweep_inputs import bursty_columns, fifo_that, ttl_plan


@pytest.fixture
def trace(make_trace):
    return make_trace(**bursty_columns())


@pytest.fixture
def batches(monkeypatch):
    """Each batch of jobs that is replayed."""
    seen, run_jobs = [], sweep_batches.run_jobs
    monkeypatch.setattr(
        sweep_batches, "run_jobs", lambda jobs, *rest: seen.append(jobs) or run_jobs(jobs, *rest)
    )
    return seen


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_sweep_gives_each_run_as_if_alone_and_in_order(trace, make_trace, jobs):
    traces = [trace, make_trace(**bursty_columns(seed=2))]
    sweep = replay(traces, policy=["lru", "ttl:seconds=5"], capacity="5,10%", seed=[1, 2], jobs=jobs)
    runs = [("lru", 5), ("lru", "10%"), ("ttl:seconds=5", None)]
    assert sweep.rows == [run_all([make_job(one, *run)])[0].row for one in traces for run in runs]
    assert not Path("reports").exists()


def test_seeds_multiply_only_random_policies(trace):
    sweep = replay(trace, policy="lru,lru:admit=probability", capacity=10, seed="1,2,3")
    assert sweep.results["seed"].to_list() == [0, 1, 2, 3]
    assert sweep.results["hits"].n_unique() > 2


def test_timers_are_measured_in_the_unit_of_the_capacities(trace):
    sweep = replay(trace, policy="ttl:seconds=5", capacity="10,20,1GB")
    assert sweep.results["unit"].to_list() == ["items", "bytes"]


@pytest.mark.parametrize("results", [None, "reports"])
def test_details_come_as_frames(results):
    requests = pl.DataFrame({"time": [1, 2, 3, 4], "item": list("abaa")})
    sweep = replay(requests, policy="ttl:seconds=5", windows=2, per_item=True, results=results)
    assert sweep.windows.select("policy", "hits").rows() == [("ttl:seconds=5", 0), ("ttl:seconds=5", 2)]
    assert sweep.items.select("key", "requests", "hits").rows() == [("a", 3, 2), ("b", 1, 0)]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (None, ["planned-ttl"]),
        ("ttl", ["planned-ttl"]),
        ("lru,plan,ttl", ["lru", "planned-ttl"]),
        ("lru,ttl:seconds=5", ["planned-ttl", "lru", "ttl:seconds=5"]),
    ],
)
def test_a_plan_runs_as_it_is_with_rivals_at_its_capacity(trace, policy, expected):
    rows = replay(trace, plan=ttl_plan(trace, "bytes", 1e11).save("plan.parquet").path, policy=policy).rows
    assert [row["policy"] for row in rows] == expected
    for row in rows:
        assert row["unit"] == "bytes"
        assert row["capacity"] == (None if row["policy"] == "ttl:seconds=5" else 1e11)
        assert row["predicted_hit_ratio"] == (0.5 if row["policy"] == "planned-ttl" else None)


@pytest.mark.parametrize(
    ("warmup", "rows"),
    [
        (None, 0),
        (7, 7),
        ("1k", 1000),
        ("29%", 580),
        (0.29, 580),
        ("30s", 15),
        ("31 s", 16),
        ("1m", 30),
        ("0s", 0),
    ],
)
def test_a_warm_up_is_rows_a_share_or_a_duration(make_trace, monkeypatch, warmup, rows):
    monkeypatch.setattr("pipeline.traces.writer.ROW_GROUP_ROWS", 20)
    assert warmup_rows(warmup, make_trace(item=[0] * 2000, time=range(100, 4100, 2))) == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "lru,lur"}, "unknown policy 'lur'"),
        ({"policy": "lru,ttl:seconds=soon"}, "soon"),
        ({"policy": "lru,ttl:secs=5"}, "secs"),
        ({"policy": "lru,ttl"}, "seconds is missing"),
        ({"policy": "lru,plan"}, "needs a plan"),
        ({"policy": None}, "nothing to run"),
        ({"capacity": "5,-5"}, "out of range"),
        ({"capacity": None}, "needs a capacity"),
        ({"seed": "1,x"}, "seed"),
        ({"warmup": "100%"}, "leaves none"),
        ({"warmup": "1d"}, "leaves none"),
        ({"warmup": -1}, "not understood"),
        ({"windows": 0}, "windows"),
        ({"jobs": 0}, "jobs"),
        ({"results": "made-0.parquet"}, "is a file"),
    ],
)
def test_bad_usage_is_refused_before_anything_runs(trace, batches, options, message):
    with pytest.raises(InputError, match=message):
        replay(trace, **{"policy": "lru", "capacity": 5, "results": "reports"} | options)
    assert not batches and not Path("reports").exists()


@pytest.mark.parametrize("policy", [None, "lru,plan"])
def test_a_plan_from_another_trace_is_refused(trace, make_trace, policy):
    with pytest.raises(InputError, match="another trace"):
        replay(trace, plan=ttl_plan(make_trace(item=list("abc"))), policy=policy, results="reports")
    assert not Path("reports").exists()


def test_stored_runs_are_skipped_unless_forced_or_short_of_detail(trace, batches):
    def runs_made(**options):
        batches.clear()
        sweep = replay(trace, policy="lru", capacity="5,10,20", results="reports", **options)
        assert sweep.rows == replay(trace, policy="lru", capacity="5,10,20").rows
        return sum(map(len, batches)) - 3

    replay(trace, policy="lru", capacity=10, results="reports")
    assert [runs_made(), runs_made(), runs_made(force=True)] == [2, 0, 3]
    assert [runs_made(per_item=True), runs_made(per_item=True), runs_made(), runs_made(windows=7)] == [
        3,
        0,
        0,
        3,
    ]
    assert len(result_rows()) == 3


def test_a_run_of_another_release_is_made_again(trace, batches, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.results.store.__version__", "0.9")
        replay(trace, policy="lru", capacity=5, results="reports")
    replay(trace, policy="lru", capacity=5, results="reports")
    assert len(batches) == 2


def test_a_stored_run_names_the_plan_that_was_last_given(trace):
    for name in ("first", "copy"):
        replay(trace, plan=ttl_plan(trace).save(f"{name}.parquet"), results="reports")
    assert [row["plan"] for row in result_rows()] == ["copy"]


def test_runs_follow_the_content_of_a_trace_not_its_name(batches):
    def rows(name, items):
        trace = write_frame(f"{name}.parquet", pl.DataFrame({"time": [1, 2], "item": items}))
        return replay(trace, policy="ttl:seconds=5", results="reports").results.select("trace", "hits").rows()

    assert [rows("a", [1, 1]), rows("b", [1, 1]), rows("b", [1, 2])] == [[("a", 1)], [("b", 1)], [("b", 0)]]
    assert len(batches) == 2 and [row["trace"] for row in result_rows()] == ["b", "b"]


@pytest.mark.parametrize("spoil", [cut_short, spoil_pages])
def test_a_damaged_run_is_made_again(trace, spoil, caplog):
    rows = replay(trace, policy="lru", capacity=5, results="reports").rows
    spoil(run_path(rows[0]["run"], "reports"))
    assert replay(trace, policy="lru", capacity=5, results="reports").rows == rows == result_rows()
    assert "is damaged" in caplog.text


def test_a_newer_run_stops_the_sweep_before_it_starts(trace, batches):
    (row,) = replay(trace, policy="lru", capacity=5, results="reports").rows
    make_newer(run_path(row["run"], "reports"))
    with pytest.raises(InputError, match="Upgrade"):
        replay(trace, policy="lru", capacity="4,5", results="reports", force=True)
    assert len(batches) == 1


def test_a_failing_run_loses_no_other(trace):
    policy = fifo_that("1 / (self.capacity - 10)")
    sweep = replay(trace, policy=[policy, "lru"], capacity="5,10", results="reports")
    assert sweep.results.select("policy", "capacity").rows() == [(policy, 5), ("lru", 5), ("lru", 10)]
    assert len(result_rows()) == 3
    (failure,) = sweep.failures
    assert "at 10 items on made-0" in failure and "ZeroDivisionError" in failure


def test_an_unreadable_trace_fails_its_own_runs_only(trace):
    spoil_pages(Path(shutil.copy(trace.path, "bad.parquet")))
    bad = replace(trace, path=Path("bad.parquet"), name="bad", fingerprint="other")
    sweep = replay([bad, trace], policy="lru", capacity="5,10")
    assert (len(sweep.rows), len(sweep.failures)) == (2, 2)
    with pytest.raises(InputError, match=r"bad\.parquet is damaged"):
        replay(bad, policy="lru", capacity="5,10")


def test_batches_share_reads_within_the_memory_budget(trace, batches, monkeypatch):
    replay(trace, policy="lru", capacity=range(1, 8), jobs=2)
    monkeypatch.setattr(sweep_batches, "usable_memory", lambda: 3 * trace.items * BYTES_PER_ITEM)
    replay(trace, policy="lru", capacity=range(1, 8), jobs=2)
    assert list(map(len, batches)) == [7, 2, 2, 3]


def test_lone_runs_on_several_traces_use_several_cores(make_trace, monkeypatch):
    together, run_jobs = threading.Barrier(3, timeout=60), sweep_batches.run_jobs
    monkeypatch.setattr(sweep_batches, "run_jobs", lambda *given: (together.wait(), run_jobs(*given))[1])
    sweep = replay([make_trace(item=[key]) for key in "abc"], policy="ttl:seconds=1", jobs=3)
    assert len(sweep.rows) == 3


@pytest.mark.parametrize("command", ["replay", "mrc"])
def test_a_fraction_of_an_item_is_taken_for_a_mistyped_share(cli, trace, command):
    assert "write 50%" in cli.error(command, trace.path, "--policy", "lru", "--capacity", "10,0.5")
