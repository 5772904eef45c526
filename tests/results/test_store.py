from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError
from pipeline.results.store import result_rows, run_files, save_run, stored_runs
from tests.results.stored import cut_short, make_newer, make_run, spoil_pages


def test_a_run_comes_back_with_its_extra_fields_and_tables():
    tables = {"windows": {"hits": [1, 0], "ratio": [0.5, None]}, "nodes": {"node": ["edge"]}}
    run = make_run(tables=tables, hops=1.5, nodes=3, steps=[1, 2])
    save_run(run)
    assert stored_runs(tables=["windows", "nodes", "items"]) == [run]
    assert result_rows() == [run.row]


def test_a_repeat_replaces_its_row():
    save_run(make_run(hits=1))
    save_run(make_run(hits=2))
    assert [row["hits"] for row in result_rows()] == [2]


def test_other_tools_read_a_run_as_one_row():
    path = save_run(make_run(tables={"windows": {"hits": [1, 0]}}))
    assert pl.read_parquet(path).select("policy", "table_windows").rows() == [
        ("lru", [{"hits": 1}, {"hits": 0}])
    ]


def test_writers_of_the_same_runs_do_not_collide():
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: save_run(make_run(f"r{i % 3}", capacity=i % 3)), range(24)))
    assert [row["run"] for row in result_rows()] == ["r0", "r1", "r2"]
    assert len(list(Path("reports/results").iterdir())) == 3


@pytest.mark.parametrize("spoil", [cut_short, spoil_pages])
def test_a_damaged_run_is_named_and_left_out(spoil, caplog):
    save_run(make_run("good"))
    spoil(save_run(make_run("bad")))
    assert [row["run"] for row in result_rows()] == ["good"]
    assert "bad.parquet is damaged" in caplog.text


def test_a_newer_run_is_neither_read_nor_overwritten():
    make_newer(path := save_run(make_run()))
    before = path.read_bytes()
    for action in (result_rows, lambda: save_run(make_run())):
        with pytest.raises(InputError, match="format version 99"):
            action()
    assert path.read_bytes() == before


def test_the_trace_is_found_after_the_project_moves():
    save_run(make_run(), "old/reports", trace_source="old/logs/access.log")
    Path("old").rename("new")
    assert [file.trace_source for file in run_files("new/reports")] == [
        str(Path("new/logs/access.log").resolve())
    ]
