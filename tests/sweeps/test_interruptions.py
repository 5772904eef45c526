"""Real processes that are killed, run out of disk, or share a folder."""

import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pipeline import replay, sql
from pipeline.results.store import result_rows
from tests.sweeps.sweep_inputs import bursty_columns


@pytest.fixture
def trace(make_trace):
    return make_trace(**bursty_columns(requests=30_000, items=5000))


def start(trace, capacities, *flags, **options):
    listed = ",".join(map(str, capacities))
    command = ["-q", "replay", trace.path, "--policy", "lru", "--capacity", listed, "--jobs", "1", *flags]
    return subprocess.Popen(
        [sys.executable, "-m", "pipeline", *command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def stored():
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in Path().glob("reports/*/*.parquet")}


def count_stored():
    return len(list(Path().glob("reports/results/*.parquet")))


def stop_midway(trace, stop, delay):
    """Signal a long sweep `delay` seconds after it has stored a new run, and return what it said."""
    before = count_stored()
    process = start(trace, range(1, 2000), preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    try:
        while count_stored() == before and process.poll() is None:
            time.sleep(0.02)
        time.sleep(delay)
        process.send_signal(stop)
        _, said = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode != 0 and count_stored() > before
    return said


@pytest.mark.parametrize("kills", [1, pytest.param(8, marks=pytest.mark.slow)])
def test_a_sweep_that_is_killed_or_interrupted_resumes(trace, kills, caplog):
    moments = random.Random(kills)
    for _ in range(kills):
        stop_midway(trace, signal.SIGKILL, moments.uniform(0, 0.05))
    said = stop_midway(trace, signal.SIGINT, moments.uniform(0, 0.05))
    survivors = stored()
    assert f"Runs stored: {len(survivors)}." in said and "Traceback" not in said

    capacities = range(1, len(survivors) + 5)
    resumed = replay(trace, policy="lru", capacity=capacities, results="reports")
    assert resumed.rows == replay(trace, policy="lru", capacity=capacities).rows == result_rows()
    assert stored().items() > survivors.items() and not caplog.text


def test_a_full_disk_is_one_error_and_spoils_nothing(trace):
    replay(trace, policy="lru", capacity="1,2", results="reports")
    before = stored()
    limit = resource.RLIMIT_FSIZE, (1000, 1000)
    process = start(trace, [1, 2, 3], "--force", preexec_fn=lambda: resource.setrlimit(*limit))
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 1 and "Cannot write" in line and "Free some space" in line
    assert stored() == before and set(Path("reports/results").iterdir()) == before.keys()


def test_two_commands_and_a_reader_share_a_folder(trace, caplog):
    expected = replay(trace, policy="lru", capacity=range(1, 31)).rows
    processes = [start(trace, range(1, 21), "--force"), start(trace, range(30, 5, -1), "--force")]
    while any(process.poll() is None for process in processes):
        assert sql("SELECT count(*) FROM results WHERE hits IS NULL").item() == 0
        time.sleep(0.5)
    assert [(process.communicate()[1], process.returncode) for process in processes] == [("", 0)] * 2
    assert result_rows() == expected and not caplog.text
