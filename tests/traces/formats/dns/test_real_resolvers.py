from pathlib import Path

import pytest

from pipeline import ingest
from pipeline.servers.processes import LOOPBACK, wait_until
from tests.traces.resolvers import ask, dnsmasq, origin, unbound

QUERIES = [("www.a.example", "A"), ("www.a.example", "AAAA"), ("WWW.A.example", "A"), ("b.example", "A")]
KEYS = [f"{name.lower()} {kind}" for name, kind in QUERIES]
HITS = [False, False, True, False]


def logged(port, path, last_lines):
    """The trace of the log, once it has every line about the last query."""
    for name, kind in QUERIES:
        ask(port, name, kind)
    wait_until(lambda: Path(path).read_text().count(" b.example") >= last_lines, "the log")
    trace = ingest(path)
    assert (trace.timed, trace.origin["skipped"], trace.keys("user").to_list()) == (True, 0, [LOOPBACK])
    return trace.frame()


@pytest.mark.parametrize("setting", ["--log-queries", "--log-queries=extra"])
def test_dnsmasq(program, setting):
    with (
        origin(program) as upstream,
        dnsmasq(program, "cache", setting, f"--server={LOOPBACK}#{upstream}") as port,
    ):
        found = logged(port, "cache/queries.log", 3)
    assert found.select("key", "hit").rows() == list(zip(KEYS, HITS, strict=True))


def test_dnsmasq_with_names_of_its_own(program):
    with dnsmasq(program, "cache", "--log-queries", "--address=/example/#") as port:
        found = logged(port, "cache/queries.log", 2)
    assert found.select("key", "cache_status").rows() == [(key, "LOCAL") for key in KEYS]


@pytest.mark.parametrize(
    "settings",
    [
        ["log-queries"],
        ["log-replies", "log-time-ascii"],
        ["log-queries", "log-replies"],
        ["log-queries", "log-replies", "log-tag-queryreply"],
    ],
    ids="+".join,
)
def test_unbound(program, settings):
    with (
        origin(program) as upstream,
        unbound(program, upstream, *(f"{name}: yes" for name in settings)) as port,
    ):
        found = logged(port, "unbound/queries.log", len({"log-queries", "log-replies"} & set(settings)))
    assert found["key"].to_list() == KEYS
    assert found["hit"].to_list() == HITS if "log-replies" in settings else "hit" not in found.columns
