from dataclasses import replace

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.simulation import driver
from pipeline.simulation.driver import run_all, run_jobs
from pipeline.simulation.jobs import make_job
from pipeline.simulation.runs import Failure
from pipeline.traces import writer
from pipeline.traces.chunk import SET
from tests.simulation.policies.queue_twins import Lru
from tests.simulation.policies.twin import awkward_traffic, run_twin


@pytest.fixture
def trace(make_trace, monkeypatch):
    """Three chunks, each served in several slices."""
    monkeypatch.setattr(writer, "ROW_GROUP_ROWS", 700)
    monkeypatch.setattr(driver, "SLICE_ROWS", 128)
    return make_trace(**awkward_traffic(requests=2000))


@pytest.mark.parametrize("warmup", [0, 700, 901, 1996])
def test_figures_equal_a_plain_count(warmup, trace):
    (run,) = run_all([make_job(trace, "lru", "300B", warmup=warmup, windows=7, per_item=True)])
    requests, served = trace.arrays(), run_twin(Lru(300), trace, in_bytes=True)
    counted = (np.arange(trace.requests) >= warmup) & (requests.op < SET)
    hits, since = counted & served.hit, max(warmup - 1, 0)
    assert (run.row["requests"], run.row["hits"]) == (counted.sum(), hits.sum())
    assert run.row["byte_hit_ratio"] == pytest.approx(
        requests.size[hits].sum() / requests.size[counted].sum()
    )
    assert run.row["peak_occupancy"] == served.held[warmup:].max()
    mean = np.average(served.held[since:-1], weights=np.diff(requests.time[since:]))
    assert run.row["mean_occupancy"] == pytest.approx(mean)
    windows, items = run.tables["windows"].to_pydict(), run.tables["items"].to_pydict()
    assert (len(windows["hits"]), sum(windows["hits"])) == (min(7, trace.requests - warmup), hits.sum())
    assert windows["start_time"][1:] == windows["end_time"][:-1]
    assert items["hits"] == np.bincount(requests.item[hits], minlength=trace.items).tolist()


def test_sharing_a_read_or_threads_changes_nothing(trace):
    jobs = [make_job(trace, name, size) for name in ("lru", "belady", "lru:ttl=50") for size in (20, "400B")]
    assert run_all(jobs, threads=3) == [run_all([job], threads=1)[0] for job in jobs]


def test_a_failing_job_spares_the_others(trace):
    good = make_job(trace, "lru", 20)
    bad = replace(good, parameters={"ttl": "soon"})
    failed, finished = run_jobs([bad, good])
    assert isinstance(failed, Failure)
    assert [finished] == run_all([good])
    with pytest.raises(InputError, match="soon"):
        run_all([good, bad])


def test_on_chunk_sees_every_row_and_can_stop_the_replay(trace):
    def interrupt(rows):
        raise KeyboardInterrupt

    jobs, seen = [make_job(trace, "lru", 20)], []
    run_jobs(jobs, on_chunk=seen.append)
    assert seen == [700, 700, 600]
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, on_chunk=interrupt)


def test_jobs_must_share_their_trace(trace, make_trace):
    with pytest.raises(InputError, match="share a trace"):
        run_jobs([make_job(trace, "lru", 1), make_job(make_trace(item=[1]), "lru", 1)])


def test_jobs_that_do_not_fit_together_run_in_batches(make_trace, monkeypatch):
    traces = [make_trace(item=[number % items for number in range(50)]) for items in (4, 5)]
    jobs = [make_job(trace, "lru", capacity) for capacity in range(1, 6) for trace in traces]
    expected, sizes = [run_jobs([job])[0] for job in jobs], []
    monkeypatch.setattr(driver, "ITEMS_AT_ONCE", 15)
    monkeypatch.setattr(driver, "run_jobs", lambda batch, _: sizes.append(len(batch)) or run_jobs(batch))
    assert run_all(jobs) == expected
    assert sizes == [2, 3, 2, 3]
