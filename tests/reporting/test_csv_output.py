import csv
import io
import json
from pathlib import Path

import polars as pl
import pytest

from pipeline.reporting.csv_output import csv_text, write_csv


def cells(frame):
    return list(csv.reader(io.StringIO(csv_text(frame), newline="")))


@pytest.mark.parametrize("key", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", "-5\n=1"])
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_a_formula_stays_text_in_a_cell_and_in_the_header(key, dtype):
    assert cells(pl.DataFrame({key: pl.Series([key], dtype=dtype)})) == [["'" + key], ["'" + key]]


def test_other_text_and_numbers_are_untouched():
    keys = ["/a=b", "007", "-5", 'say "hi", twice', "two\nlines", ""]
    rows = cells(pl.DataFrame({"key": keys, "change": [-1.5] * len(keys)}))
    assert rows == [["key", "change"], *([key, "-1.5"] for key in keys)]


def test_lists_become_json_and_nulls_stay_empty():
    _, first, second = cells(pl.DataFrame({"tau": [[1.0, float("inf")], None], "key": [None, "a"]}))
    assert (json.loads(first[0]), first[1], second) == ([1.0, "inf"], "", ["", "a"])


@pytest.mark.parametrize("rows", [0, 250_000])
def test_a_file_has_one_header_whatever_its_length(rows):
    write_csv(pl.DataFrame({"n": pl.int_range(rows, eager=True)}), "out.csv")
    assert Path("out.csv").read_text().split() == ["n", *map(str, range(rows))]
