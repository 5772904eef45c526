import errno
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, PipelineError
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


def test_folders_and_devices_are_never_replaced():
    for target in (".", "/dev/null"):
        with pytest.raises(InputError, match="Give the name"):
            write_text(target, "")


def test_a_table_keeps_its_kind_and_header():
    write_table("f.parquet", "fit", pl.DataFrame({"a": [1]}), {"note": "x"})
    table, header = read_table("f.parquet", "fit")
    assert (table.rows(), header) == ([(1,)], {"kind": "fit", "format_version": 1, "note": "x"})
    with pytest.raises(InputError, match=r"is a fit file\. Give a plan"):
        read_table("f.parquet", "plan")


def test_a_cut_file_is_refused():
    path = write_table("f.parquet", "fit", pl.DataFrame({"a": range(1000)}), {})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        read_table(path, "fit")
