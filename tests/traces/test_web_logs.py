"""Whatever wrote it, the same traffic is the same trace."""

import pytest

from pipeline import convert, ingest
from tests.traces.logs import read_in_pieces, requests, save
from tests.traces.web_logs import CASES, START, STORY


def expected(lacks):
    names = ("time", "user", "method", "key", "status", "reply_size", "hit")
    rows = [
        (START + second, client, method, url if "host" in lacks else host + url, status, size, hit)
        for second, client, method, host, url, status, size, hit in STORY
    ]
    return {
        name: list(values)
        for name, values in zip(names, zip(*rows, strict=True), strict=True)
        if name not in lacks
    }


@pytest.mark.parametrize("case", CASES)
def test_each_layout_tells_the_same_story(case, caplog):
    format, log, lacks = CASES[case]
    trace = ingest(save(log))
    rows = requests(trace)
    assert (trace.origin["format"], trace.origin["skipped"], trace.family) == (format, 0, "http")
    assert {name: rows[name].to_list() for name in expected("") if name in rows} == expected(lacks.split())
    assert rows["size"][4] == (3000 if "host" in lacks else 1000)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("case", ["varnishlog by request", "HAR on one line"])
def test_records_of_many_lines_may_cross_blocks(case, monkeypatch):
    whole = ingest(save(CASES[case][1]))
    read_in_pieces(monkeypatch, 200)
    assert ingest("log").fingerprint == whole.fingerprint


@pytest.mark.parametrize("name", ["out.csv", "out.log"])
def test_a_converted_trace_keeps_its_details(name):
    trace = ingest(save(CASES["combined with names"][1]))
    again = ingest(convert(trace, name))
    assert (again.fingerprint, again.family) == (trace.fingerprint, "http")
