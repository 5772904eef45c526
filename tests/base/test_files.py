import errno
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, PipelineError
from pipeline.base import scratch as scratch_files
from pipeline.base.atomic import atomic_path, write_text
from pipeline.base.parquet import read_table, write_table


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), PipelineError)],
)
def test_a_failed_write_leaves_the_earlier_file(failure, raised):
    write_text("out/a.txt", "whole")
    with pytest.raises(raised), atomic_path("out/a.txt") as scratch:
        scratch.write_text("ha")
        raise failure
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [("a.txt", "whole")]


KILLED_WRITER = """
import os
from pipeline.base.atomic import atomic_path
with atomic_path("a.txt") as scratch, atomic_path("b.txt"):
    (scratch.with_suffix(".sorting") / "runs").mkdir(parents=True)
    os._exit(0)
"""


def hidden_files():
    return sorted((path.name[1], path.suffix) for path in Path().glob(".*"))


def test_a_write_removes_what_a_killed_writer_of_its_target_left():
    subprocess.run([sys.executable, "-c", KILLED_WRITER], check=True)
    assert hidden_files() == [("a", ".partial"), ("a", ".sorting"), ("b", ".partial")]
    write_text("a.txt", "whole")
    assert hidden_files() == [("b", ".partial")]


def test_the_scratch_of_a_live_writer_or_of_another_machine_is_spared(monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(scratch_files.platform, "node", lambda: "another machine")
        elsewhere.setattr(os, "getpid", lambda: 999_999_999)
        remote = scratch_files.scratch_beside(Path("a.txt"))
    live = scratch_files.scratch_beside(Path("a.txt"))
    remote.touch()
    live.touch()
    write_text("a.txt", "whole")
    assert remote.exists() and live.exists()


def test_many_writes_share_one_listing_of_their_folder(monkeypatch):
    listed = []
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(folder) or [])
    monkeypatch.setattr(scratch_files.time, "monotonic", lambda: 5.0)
    for number in range(5):
        write_text(f"{number}.txt", "")
    assert len(listed) == 1


def test_a_long_name_in_any_script_can_be_written():
    assert write_text("語" * 80, "whole").read_text() == "whole"


def test_folders_and_devices_are_never_replaced():
    for target in (".", "/dev/null"):
        with pytest.raises(InputError, match="Give the name"):
            write_text(target, "")


def test_a_table_keeps_its_kind_and_header():
    write_table("f.parquet", "fit", pl.DataFrame({"a": [1]}), {"note": "x"})
    table, header = read_table("f.parquet", "fit")
    assert (table.rows(), header) == ([(1,)], {"kind": "fit", "format_version": 2, "note": "x"})
    with pytest.raises(InputError, match=r"is a fit file\. Give a plan"):
        read_table("f.parquet", "plan")


def test_a_cut_file_is_refused():
    path = write_table("f.parquet", "fit", pl.DataFrame({"a": range(1000)}), {})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        read_table(path, "fit")
