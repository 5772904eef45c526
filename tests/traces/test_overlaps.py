import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError, ingest
from pipeline.traces.reading import overlaps
from tests.traces.logs import requests, save


def line(second, url, client="10.0.0.1"):
    clock = f"12:{second // 60:02}:{second % 60:02}"
    return f'{client} - - [13/Mar/2024:{clock} +0000] "GET {url} HTTP/1.1" 200 50\n'


def traffic(seed, count=120):
    """Out of order, as a server writes it, and with some requests twice."""
    draw = random.Random(seed)
    return [line(n // 3 + draw.randrange(2), f"/{seed}/{draw.randrange(6)}") for n in range(count)]


LOG = traffic(0)


def saved(*parts):
    return [save("".join(part), f"{number}.log") for number, part in enumerate(parts)]


def contents(logs, **options):
    return sorted(requests(ingest(logs, **options)).select("time", "key").rows())


@pytest.mark.parametrize(
    "cuts",
    [
        [(0, 40), (0, 120)],
        [(0, 120), (0, 40)],
        [(0, 62), (59, 120)],
        [(59, 120), (0, 62)],
        [(0, 120), (50, 55)],
        [(50, 55), (0, 120)],
        [(0, 120), (100, 120)],
        [(0, 50), (70, 120), (30, 90)],
        [(0, 30), (0, 60), (0, 120)],
        [(0, 60), (60, 120)],
    ],
    ids=str,
)
@pytest.mark.parametrize("sample_rows", [pytest.param(40, marks=pytest.mark.slow), 2**20])
def test_copies_of_one_log_count_once(monkeypatch, cuts, sample_rows):
    monkeypatch.setattr(overlaps, "SAMPLE_ROWS", sample_rows)
    assert contents(saved(*(LOG[start:stop] for start, stop in cuts))) == contents(saved(LOG))


@pytest.mark.slow
@given(st.integers(0, 9), st.integers(1, 100), st.integers(4, 19), st.booleans())
def test_any_overlap_counts_once(seed, start, length, late_first):
    log = traffic(seed)
    copies = saved(log[: start + length], log[start:])
    assert contents(copies[:: -1 if late_first else 1]) == contents(saved(log))


def test_copies_that_are_cut_in_the_middle_of_a_line():
    assert contents(saved([*LOG[:70], LOG[70][:30]], [LOG[40][20:], *LOG[41:]])) == contents(saved(LOG))


def test_logs_that_share_only_their_middle():
    first, second = traffic(1, 20) + LOG[60:90] + traffic(2, 20), traffic(3, 9) + LOG[60:90] + traffic(4, 9)
    assert ingest(saved(first, second)).requests == 40 + 30 + 18


def test_what_is_dropped_is_said_and_can_be_kept(cli):
    logs = saved(LOG[:40], LOG)
    assert "1.log repeats 40 requests of 0.log" in cli("ingest", *logs).stderr
    assert cli.json("ingest", *logs)["left_out"] == {"requests that an earlier log has": 40}
    assert cli.json("ingest", *logs, "--keep-repeats")["requests"] == 160


def test_replicas_that_share_their_health_checks_are_both_kept():
    def replica(seed):
        checks = [line(second, "/health", "10.9.9.9") for second in range(50)]
        return [*checks[:20], *traffic(seed, 5), *checks[20:]]

    assert ingest(saved(replica(1), replica(2), replica(3))).requests == 3 * 55


def test_a_request_that_came_twice_as_the_log_was_rotated_is_kept():
    assert ingest(saved([line(0, "/a"), line(1, "/b")], [line(1, "/b"), line(2, "/c")])).requests == 4


def test_a_trace_with_its_own_log():
    in_order, shuffled = saved(sorted(LOG), LOG)
    assert contents([ingest(in_order, "t.parquet").path, in_order]) == contents(in_order)
    with pytest.raises(InputError, match=r"t\.parquet and 1\.log hold the same requests.*--keep-repeats"):
        ingest([ingest(shuffled, "t.parquet").path, shuffled])
