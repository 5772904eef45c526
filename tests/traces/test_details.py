from pathlib import Path

import polars as pl
import pytest

import pipeline
from pipeline.traces import writer
from pipeline.traces.details import DetailCursor
from pipeline.traces.migration import upgraded

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


def line(second, request, status, size, tail=""):
    return f'10.0.0.1 - - [01/Dec/2026:10:00:{second:02} +0000] "{request} HTTP/1.1" {status} {size}{tail}\n'


def test_a_reply_keeps_its_own_method_status_and_size():
    Path("a.log").write_text(
        line(0, "GET /a", 200, 900) + line(1, "GET /a", 304, 0) + line(2, "POST /a", 404, 7)
    )
    trace = pipeline.ingest("a.log")
    assert (trace.family, trace.format_version) == ("http", 2)
    assert trace.frame().select("method", "status", "reply_size", "size").rows() == [
        ("GET", 200, 900, 900),
        ("GET", 304, 0, 900),
        ("POST", 404, 7, 900),
    ]


def test_logs_that_differ_in_their_details_are_read_together():
    Path("a.csv").write_text("time,key,size\n1,/a,5\n3,/b,5\n")
    Path("b.csv").write_text("time,key,size,method,status\n2,/a,5,GET,200\n")
    assert pipeline.ingest(["a.csv", "b.csv"]).frame()["status"].to_list() == [None, 200, None]


def test_details_decide_the_fingerprint(make_trace):
    statuses = [[200, None], [None, 200], [200, 404]]
    assert len({make_trace(item=["a", "b"], status=each).fingerprint for each in statuses}) == 3


def test_details_come_in_step_with_the_chunks(make_trace, monkeypatch):
    monkeypatch.setattr(writer, "ROW_GROUP_ROWS", 4)
    trace = make_trace(item=list("abcdefghij"), reply_size=range(10))
    batches = list(trace.detail_batches(["reply_size", "method"], 3, 9))
    assert [batch.height for batch in batches] == [len(chunk.item) for chunk in trace.chunks((), 3, 9)]
    assert pl.concat(batches).rows() == [(size, None) for size in range(3, 9)]
    cursor = DetailCursor(trace, ["reply_size"])
    assert [cursor.take(rows)["reply_size"].to_list() for rows in (1, 8, 1)] == [[0], [*range(1, 9)], [9]]


def test_a_question_that_format_1_cannot_answer_says_to_ingest_again(make_trace):
    old = pipeline.Trace.load(next(FORMAT_1.glob("traces/*.parquet")))
    assert old.format_version == 1
    with pytest.raises(pipeline.InputError, match=r"method or status.*Ingest the log again"):
        old.require(["method", "status"], "The twin")
    with pytest.raises(pipeline.InputError, match="does not record"):
        make_trace(item=["a"]).require(["method"], "The twin")


@pytest.mark.parametrize(
    ("format", "family"), [("combined+w3c", "http"), ("redis", "key_value"), ("csv", None)]
)
def test_a_trace_of_format_1_gets_its_family_from_its_log(format, family):
    assert upgraded({"format_version": 1, "origin": {"format": format}})["family"] == family
