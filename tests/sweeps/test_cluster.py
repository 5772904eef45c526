"""A real scheduler and worker processes, and a stand-in for S3, all on loopback."""

import os
import socket
from contextlib import contextmanager
from dataclasses import replace
from operator import getitem
from pathlib import Path

import pytest

import pipeline
from pipeline import InputError, PipelineError, replay
from pipeline.results.store import save_run, stored_runs
from pipeline.sweeps.cluster import connect
from pipeline.traces.sources import open_trace
from tests.sweeps.sweep_inputs import bursty_columns, fifo_that, ttl_plan

distributed = pytest.importorskip("distributed")


@contextmanager
def local_cluster(workers, **scheduler):
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, **scheduler},
        silence_logs=50,
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("workers"))
        with local_cluster(2) as cluster:
            yield cluster.scheduler_address


@pytest.fixture
def trace(make_trace):
    return make_trace(**bursty_columns())


def assert_same_runs(traces, address, **options):
    here = replay(traces, results="here", **options)
    there = replay(traces, results="there", scheduler=address, **options)
    assert there.rows == here.rows and here.rows and not there.failures
    assert stored_runs("there", ["windows", "items"]) == stored_runs("here", ["windows", "items"])


def test_a_sweep_is_the_same_as_here(trace, make_trace, address):
    traces = [trace.path.name, make_trace(**bursty_columns(seed=2))]
    assert_same_runs(traces, address, policy="lru,ttl:seconds=5", capacity="5,10%,100GB", warmup="10%")


def test_timers_are_split_by_item_and_are_the_same_as_here(trace, address, caplog):
    caplog.set_level("INFO", "pipeline")
    plan = ttl_plan(trace, "bytes")
    assert_same_runs(
        trace, address, policy="ttl:seconds=7.3:reset=false", plan=plan, warmup=99, per_item=True
    )
    assert "Worker threads: 4. Runs split by item: 2." in caplog.text


def test_a_fit_is_the_same_as_here(make_trace, address):
    columns = bursty_columns()
    trace = make_trace(time=columns["time"], item=columns["item"])
    assert pipeline.fit(trace, scheduler=address).table.equals(pipeline.fit(trace).table)


def test_a_failing_run_loses_no_other(trace, address):
    sweep = replay(trace, policy=[fifo_that("1 / 0"), "lru"], capacity=5, scheduler=address)
    assert sweep.results["policy"].to_list() == ["lru"]
    assert "ZeroDivisionError" in sweep.failures[0]


def test_a_worker_that_cannot_see_a_trace_opens_its_source_or_says_so(address):
    Path("log.csv").write_text("time,key\n1,a\n2,b\n")
    Path("other.csv").write_text("time,key\n1,a\n2,c\n")
    unseen = replace(open_trace("log.csv"), path=Path("only-on-the-client.parquet"))
    with connect(address) as cluster:
        assert cluster.map(pipeline.Trace.keys, unseen, ["item"], "log.csv")[0].to_list() == ["a", "b"]
        with pytest.raises(InputError, match="A worker cannot read"):
            cluster.map(getitem, unseen, [0])
        with pytest.raises(InputError, match="other content"):
            cluster.map(getitem, replace(unseen, fingerprint="new"), [0], "other.csv")


@pytest.fixture
def bucket(address, monkeypatch):
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with distributed.Client(address, set_as_default=False) as client:
        client.run(lambda: __import__("os").environ.update(settings))
    yield pytest.importorskip("boto3").Session().resource("s3").create_bucket(Bucket="traces")
    server.stop()


@pytest.mark.slow
def test_workers_fetch_a_trace_from_s3_themselves(trace, address, bucket, monkeypatch):
    bucket.upload_file(str(trace.path), "day.parquet")
    options = {"policy": "lru,ttl:seconds=5", "capacity": 10}
    expected = replay(trace, **options).rows
    assert replay("s3://traces/day.parquet", results="reports", **options).rows == expected
    assert pipeline.sql("SELECT count(key) FROM made_0").item() == trace.requests

    monkeypatch.setattr(
        "pipeline.sweeps.cluster._absolute", lambda trace: replace(trace, path=Path("/unseen"))
    )
    assert replay("s3://traces/day.parquet", scheduler=address, **options).rows == expected


def test_a_worker_killed_in_the_middle_of_a_run_changes_nothing(trace, address, tmp_path):
    once = tmp_path / "a-worker-died"
    first_to_get_here = (
        f"self.capacity == 7 and os.getpid() != {os.getpid()} and not os.path.exists('{once}')"
    )
    policy = fifo_that(f"if {first_to_get_here}: open('{once}', 'w'); os.kill(os.getpid(), signal.SIGKILL)")
    assert_same_runs(trace, address, policy=[policy, "lru", "ttl:seconds=5"], capacity="5,6,7,8")
    assert once.exists()


@pytest.mark.slow
def test_a_run_that_kills_its_workers_is_reported(trace):
    policy = fifo_that("os.kill(os.getpid(), signal.SIGKILL)")
    with local_cluster(1, allowed_failures=0) as cluster:
        replay(trace, policy="lru", capacity=5, results="reports")
        sweep = replay(
            trace, policy=[policy, "lru"], capacity=5, scheduler=cluster.scheduler_address, results="reports"
        )
    assert len(sweep.rows) == 1 and "every worker that took the task died" in sweep.failures[0]


@pytest.mark.slow
def test_a_lost_scheduler_is_one_error_and_keeps_the_stored_runs(trace, monkeypatch):
    with local_cluster(1) as cluster:

        def save_and_stop_the_scheduler(*arguments):
            cluster.sync(cluster.scheduler.close)
            save_run(*arguments)

        monkeypatch.setattr("pipeline.sweeps.sweep.save_run", save_and_stop_the_scheduler)
        with pytest.raises(PipelineError, match="Lost the scheduler"):
            replay(
                trace,
                policy="lru",
                capacity=range(1, 200),
                scheduler=cluster.scheduler_address,
                results="reports",
            )
    assert 0 < len(stored_runs()) < 199


def test_a_cluster_that_cannot_work_is_one_error(trace, monkeypatch):
    monkeypatch.setattr("pipeline.sweeps.cluster.CONNECT_SECONDS", 1)
    monkeypatch.setattr("pipeline.sweeps.cluster.SECONDS_WITHOUT_WORKERS", 0)
    options = {"policy": "lru", "capacity": 5}
    with socket.socket() as deaf, pytest.raises(InputError, match="No dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        replay(trace, scheduler=f"127.0.0.1:{deaf.getsockname()[1]}", **options)
    with pytest.raises(InputError, match="not a scheduler's address"):
        replay(trace, scheduler="127.0.0.1:port", **options)
    with local_cluster(0) as cluster, pytest.raises(PipelineError, match="has no workers"):
        replay(trace, scheduler=cluster.scheduler_address, **options)
