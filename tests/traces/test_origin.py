import pytest

from pipeline import ingest
from pipeline.servers.registry import server_for
from tests.traces.logs import INPUTS


@pytest.mark.parametrize(
    ("log", "server"),
    [
        ("varnish-handling.log", "varnish"),
        ("combined.log", "nginx"),
        ("memcached-watch.log", "memcached"),
        ("redis-flush.log", "redis"),
        ("bind-query.log", "bind"),
        ("conversation.json", "anthropic"),
    ],
)
def test_a_trace_that_is_ingested_again_keeps_its_family_and_server(log, server):
    first = ingest(INPUTS / log)
    third = ingest(ingest(first.path).path)
    assert (third.family, server_for(third), server_for(first)) == (first.family, server, server)
    assert third.origin["format"] == "parquet"
