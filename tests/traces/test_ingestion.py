import bz2
import gzip
import lzma
import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError, ingest
from pipeline.base.parquet import write_table
from pipeline.traces import spill
from pipeline.traces.codebook import Codebook
from pipeline.traces.groups import GROUP_PATTERN, group_of
from pipeline.traces.sources import open_trace
from tests.traces.logs import NOON, SAMPLES, keys, read, read_in_pieces, requests, rows, save, web_log

COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
AWKWARD_KEYS = [
    "007",
    "7",
    "7.0",
    "NA",
    "null",
    "abc",
    "ABC",
    "1e3",
    str(2**64 - 1),
    str(2**64 - 2),
    "9" * 45,
]


def test_the_command_says_what_it_read(cli):
    log = save(f"ts,url,bytes\n{NOON}000,/a,5\n{NOON}500,/a,5\n", "site.csv")
    summary = cli.json("ingest", log)
    contract = {"format": "csv", "requests": 2, "items": 1, "skipped": 0, "duration": 0.5}
    assert contract.items() <= summary.items()
    assert summary["path"] == "traces/site.parquet"
    assert "item = url, time = ts, size = bytes; times in ms" in cli("ingest", log).stderr


def test_text_keys_are_not_numbers_and_long_ids_are_not_rounded():
    assert keys("time,key\n" + "".join(f"1,{key}\n" for key in AWKWARD_KEYS)) == AWKWARD_KEYS
    assert keys("\n".join(AWKWARD_KEYS)) == AWKWARD_KEYS


@pytest.mark.parametrize("ids", [[2**64 - 1, 2**64 - 2], [10**44, 10**44 + 1]])
@pytest.mark.parametrize("record", ['{"key": %d}\n', '{"request": {"key": %d}}\n'])
def test_long_json_ids_are_not_rounded(ids, record):
    assert keys("".join(record % key for key in ids)) == list(map(str, ids))


def test_ids_already_rounded_through_floats_are_refused():
    with pytest.raises(InputError, match="rounded"):
        read("time,key\n1,1.84467E+19\n")
    with pytest.raises(InputError, match="rounded"):
        ingest(pl.DataFrame({"item": [2.0**63]}))


@pytest.mark.parametrize(
    "log", ["1,key,10\n2,b,20\n", "1 page\n2 b\n", "a\nb\n", "7\n8\n", "key\nkey\n", "#a,1\nb,2\n"]
)
def test_a_first_row_is_not_dropped_as_a_header(log):
    assert len(keys(log, item=1 if log[0] == "#" else None)) == 2


def test_a_lone_usual_name_is_a_header_unless_told():
    assert keys("key\na\n") == ["a"]
    assert keys("key\na\n", header=False) == ["key", "a"]


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_every_frame_of_a_compressed_file_is_read_whatever_its_name(kind):
    compress = COMPRESSORS[kind]
    assert keys(compress(b"time,key\n1,a\n2,") + compress(b"b\n3,c\n")) == ["a", "b", "c"]


def test_a_compressed_file_is_not_read_as_raw_records():
    record = np.array([(1, 2, 3, -1)], "<u4,<u8,<u4,<i8").tobytes()
    assert keys(COMPRESSORS["zst"](record * 4), format="oracleGeneral") == ["2"] * 4


@pytest.mark.parametrize("kind", COMPRESSORS)
@pytest.mark.parametrize("lines", [50, 30_000])
def test_a_truncated_compressed_file_is_refused(kind, lines):
    whole = COMPRESSORS[kind]("".join(f"{n},{n}\n" for n in range(lines)).encode())
    with pytest.raises(InputError, match="cut short"):
        read(whole[:-10])


def test_the_same_log_is_never_counted_twice():
    plain, packed = save(SAMPLES["csv"], "a.csv"), save(gzip.compress(SAMPLES["csv"].encode()), "a.csv.gz")
    for logs in ([plain, plain], [plain, packed], "."):
        with pytest.raises(InputError, match="count twice"):
            ingest(logs)


def test_several_logs_and_stdin_merge_in_time_order(cli):
    save("time,key\n2,a\n4,b\n", "one.csv"), save("", "rotated.csv")
    cli(
        "ingest",
        "one.csv",
        "rotated.csv",
        "-",
        "-o",
        "t.parquet",
        stdin=gzip.compress(b'{"key":"b","time":1}\n'),
    )
    assert requests(open_trace("t.parquet")).rows() == [(1, "b"), (2, "a"), (4, "b")]


def test_logs_that_disagree_on_their_columns_are_refused():
    with pytest.raises(InputError, match="has time"):
        ingest([save("time,key\n1,a\n", "timed"), save("a\nb\n", "untimed")])


@pytest.mark.parametrize("in_memory_rows", [0, 10**6])
def test_rows_are_sorted_and_ties_keep_their_order(monkeypatch, in_memory_rows):
    monkeypatch.setattr(spill, "SORT_IN_MEMORY_ROWS", in_memory_rows)
    read_in_pieces(monkeypatch, 4096)
    random = np.random.default_rng(0)
    log = pl.DataFrame({"time": random.integers(0, 50, 2000), "key": random.integers(0, 300, 2000)})
    log = log.with_columns(
        op=random.choice(["get", "set"], 2000), hit=pl.col("key") % 2 == 0, size=pl.col("key")
    )
    trace = ingest(save(log.write_csv()))
    expected = log.sort("time", maintain_order=True).with_columns(pl.col("key").cast(pl.String))
    assert requests(trace)[log.columns].rows() == expected.rows()
    assert trace.keys().to_list() == expected["key"].unique(maintain_order=True).to_list()
    assert os.listdir(trace.path.parent) == [trace.path.name]  # noqa: PTH208


@pytest.mark.parametrize("name", SAMPLES)
def test_the_trace_does_not_depend_on_where_blocks_end(monkeypatch, name):
    whole = ingest(save(SAMPLES[name]))
    read_in_pieces(monkeypatch, 64)
    assert ingest("log").fingerprint == whole.fingerprint


@given(st.lists(st.lists(st.text("ab\0é", max_size=3), max_size=40), max_size=4), st.booleans())
def test_the_codebook_matches_a_dictionary_even_when_hashes_collide(batches, colliding):
    book, reference = Codebook(), {}
    if colliding:
        book.hashes = lambda keys: np.full(len(keys), 2**32 - 1, np.uint32)
    for batch in batches:
        codes = book.codes(pl.Series(["ignored", *batch], dtype=pl.String)[1:])
        assert codes.to_list() == [reference.setdefault(key, len(reference)) for key in batch]
    assert book.keys().to_list() == list(reference)


@pytest.mark.parametrize("piece_bytes", [100, 2**23])
def test_partial_responses_never_shrink_an_item(monkeypatch, piece_bytes):
    read_in_pieces(monkeypatch, piece_bytes)
    statuses = [(304, "-"), (200, 900), (206, 10), (200, 500), (304, 0), (404, 30)]
    log = web_log(*(("GET", "/a", *s) for s in statuses), ("HEAD", "/a", 200, 0), ("GET", "/b", 206, 70))
    assert read(log)["size"].to_list() == [900, 900, 900, 500, 500, 500, 500, 70]


def test_http_filters_are_flags_and_what_they_leave_out_is_counted(cli):
    log = web_log(
        ("GET", "/a?1", 200, 5), ("POST", "/b", 200, 5), ("GET", "/c", 500, 5), ("HEAD", "/a?2", 304, 0)
    )
    assert keys(log) == ["/a?1", "/b", "/c", "/a?2"]
    assert keys(log, cacheable=True, strip_query=True) == ["/a", "/a"]
    assert keys(log, methods="get,post", statuses=["2xx"]) == ["/a?1", "/b"]
    assert cli.json("ingest", "log", "--cacheable")["left_out"] == {"other methods": 1, "other statuses": 1}
    assert "left out: 4 other methods" in cli.error("ingest", "log", "--methods", "PUT")


GROUPS = {
    "/images/a/b.gif": "/images/",
    "/index.html?next=/a/b": "/",
    "/2015/05/post": "/",
    "https://a.example:8080/css/x.css": "https://a.example:8080/css/",
    "a.example/css/x.css": "a.example/css/",
    "user:17:cart": "user:",
    "photos/7.jpg": "photos/",
    "12345": "",
    "site.example": "",
}


def test_groups_come_from_the_key_alone():
    assert {key: group_of(key) for key in GROUPS} == GROUPS
    assert dict(rows("\n".join(GROUPS), "key", "group")) == GROUPS
    assert "group" not in read("1\n2\n")


@given(st.text("a1/:.?\né", max_size=12))
def test_python_and_polars_agree_on_groups(key):
    assert group_of(key) == (pl.Series([key]).str.extract(GROUP_PATTERN, 0).item() or "")


def test_frames_and_foreign_parquet_of_any_type():
    frame = pl.DataFrame(
        {"time": [datetime(2024, 3, 13, 12, 0, s) for s in (1, 0)], "item": [2**63 + 1, 5]},
        schema_overrides={"item": pl.UInt64},
    )
    frame.write_parquet("foreign.parquet")
    packed = save(gzip.compress(Path("foreign.parquet").read_bytes()))
    for source in (frame, frame.lazy(), "foreign.parquet", ["foreign.parquet"], packed):
        assert requests(open_trace(source)).rows() == [(NOON, "5"), (NOON + 1, str(2**63 + 1))]
    for items, expected in (([b"\xff"], "ff"), ([7.0], "7"), (pl.Series(["a"], dtype=pl.Categorical), "a")):
        assert open_trace(pl.DataFrame({"item": items})).keys().to_list() == [expected]


def test_traces_can_be_merged_and_stay_untimed(make_trace):
    merged = ingest(
        [make_trace(item=["a", "b", "a"], timed=False).path, make_trace(item=["b"], timed=False).path]
    )
    assert (merged.timed, requests(merged)["key"].to_list()) == (False, ["a", "b", "a", "b"])


@pytest.mark.parametrize("tool", ["polars", "duckdb"])
def test_a_filtered_and_rewritten_trace_is_not_misread(make_trace, cli, tool):
    path = make_trace(item=["1", "0", "1", "c", "0", "c"], user=list("uvuvuv")).path

    def rewritten(condition):
        if tool == "polars":
            pl.read_parquet(path).filter(pl.sql_expr(condition)).write_parquet("part.parquet")
        else:
            duckdb.sql(f"COPY (FROM '{path}' WHERE {condition}) TO 'part.parquet'")
        return requests(open_trace("part.parquet"))

    assert rewritten("time < 3").rows() == [(0, "1", "u"), (1, "0", "v"), (2, "1", "u")]
    assert rewritten("time >= 2")["key"].to_list() == ["<item 0>", "c", "<item 1>", "c"]
    assert "lacks the rows that name 2 of its items" in cli("ingest", "part.parquet").stderr


def test_traces_joined_row_by_row_are_refused(make_trace):
    joined = pl.concat(pl.read_parquet(make_trace(item=[key]).path) for key in "ab")
    with pytest.raises(InputError, match="several keys"):
        open_trace(joined)


@pytest.mark.parametrize(
    ("kind", "columns"), [("fit", ["requests", "model", "rate"]), ("plan", ["ttl", "hit_ratio", "occupancy"])]
)
def test_a_fit_or_plan_is_not_a_trace(kind, columns):
    table = pl.DataFrame({"key": ["a"]} | {name: [1] for name in columns})
    write_table("ours.parquet", kind, table, {})
    table.write_parquet("rewritten.parquet")
    for source in ("ours.parquet", "rewritten.parquet", save(table.write_csv())):
        for opener in (open_trace, ingest):
            with pytest.raises(InputError, match=f"a {kind}"):
                opener(source)


def test_reader_flags_are_not_ignored_on_a_trace(make_trace, cli):
    assert "already a trace" in cli.error("describe", make_trace(item=[1]).path, "--cacheable")


def test_opening_our_own_trace_imports_no_reader(make_trace):
    code = (
        "import sys; from pipeline.traces.sources import open_trace; list(open_trace(sys.argv[1]).chunks());"
        "print([m for m in sys.modules if m in ('polars', 'pandas', 'duckdb') or '.reading' in m])"
    )
    path = make_trace(item=[1, 2], op=["get", "set"], ttl=[None, 1.0]).path
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "[]"
