"""The exports on real servers. A replay uses the times at which requests were really sent."""

from dataclasses import replace
from urllib.parse import quote

import polars as pl
import pytest

from pipeline.rules.derivation import derive_rules
from pipeline.rules.patterns import first_matches
from pipeline.rules.tables import patterns_of
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import open_trace
from tests.rules.live_servers import proxy, redis_server, send_in_time
from tests.rules.sites import site_traffic, written_rules

both_proxies = pytest.mark.parametrize("server", ["nginx", "varnish"])
TWO_POINTS = 0.02

AWKWARD_PREFIXES = [
    '/"; return 500; #/',
    "/'$host${uri}/",
    '/{"}"}/',
    "/line\nbreak\r\t/",
    "/(a|b)+[c]*^.?/",
    "/back\\slash\\n/",
    "/café/日本/",
    "/{{7*7}}{%raw%}/",
    "/" + "𝄞" * 29,
]
RULES = written_rules(
    *(("prefix", prefix, 60) for prefix in AWKWARD_PREFIXES),
    ("prefix", "/img/private/", 0),
    ("host-prefix", "cdn.example/", 60),
    ("prefix", "/a%20b/", 60),
    ("prefix", "/find?kind=", 60),
    ("prefix", "/img/", 60),
    ("prefix", "user:", 60),
    ("extension", ".css", 60),
)
STORED = {
    "/img/a": True,
    "/IMG/a": False,
    "/%69mg/a": False,
    "//img/a": False,
    "/x/../img/a": False,
    "/img/../x": True,
    "/img/private/a.css": False,
    "/x?to=/img/a": False,
    "/a%20b/c": True,
    "/a+b/c": False,
    "/find?kind=1": True,
    "/find?page=1": False,
    "/s.css": True,
    "/s.css?v=2": True,
    "/s.CSS": False,
    "/s.css.map": False,
    "/s?file=s.css": False,
    "/sxcss": False,
    "/user:7": True,
    "/café/日本/x": True,
    "/caf%c3%a9/%E6%97%A5%E6%9C%AC/x": True,
    "/aac/": False,
    "http://cdn.example/x": True,
    "http://CDN.example:8443/y": True,
    "http://cdn.example./z": True,
    "http://cdnxexample/x": False,
    "http://cdn.example.org/x": False,
    "http://other.example/img/b": True,
    "/cdn.example/x": False,
    **{quote(prefix, safe="/'$;#()+[]*?%") + "x": True for prefix in AWKWARD_PREFIXES if "%" not in prefix},
    '/{"}"}/raw': True,
}


def replayed_hit_ratio(trace, policy, plan=None):
    return run_all([make_job(trace, policy, plan=plan)], threads=1)[0].row["hit_ratio"]


def test_replay_matches_urls_as_they_were_sent():
    matched = first_matches(patterns_of(RULES), pl.Series(list(STORED)))
    assert dict(zip(STORED, RULES.table["ttl"].gather(matched) > 0, strict=True)) == STORED


@both_proxies
def test_the_server_matches_as_replay_does_and_stores_nothing_private(server):
    with proxy(server, RULES) as client:

        def stored(target, *headers, **request):
            assert not client.hits(target, *headers, **request)
            return client.hits(target, *headers, **request)

        def url_stored(url):
            host, _, path = url.removeprefix("http://").partition("/")
            return stored(f"/{path}", host=host or "site.example")

        assert {url: url_stored(url) for url in STORED} == STORED
        assert ("GET", "/x/../img/a", b"") in client.origin.seen

        for number, headers in enumerate(
            [
                ["X-Reply: Cache-Control: private"],
                ["X-Reply: Cache-Control: public", "X-Reply: Cache-Control: private"],
                ["X-Reply: Cache-Control: no-store"],
                ["X-Reply: Cache-Control: max-age=0"],
                ["X-Reply: Set-Cookie: session=1"],
                ["Cookie: session=1"],
                ["Authorization: Basic eDp5"],
                ["X-Status: 500"],
            ]
        ):
            assert not stored(f"/img/{number}", *headers), headers
            assert not client.hits(f"/img/{number}"), headers
        assert not client.hits("/img/a", "Cookie: session=1")
        assert not stored("/other", "X-Pipeline-TTL: 60s")
        assert not stored("/img/form", method="POST", body="a=1")
        assert client.origin.seen[-1] == ("POST", "/img/form", b"a=1")


@both_proxies
def test_a_time_scaled_trace_hits_as_its_replay_does(server, make_trace):
    traffic = site_traffic(requests=1200, seconds=5.0)
    trace = make_trace(**traffic)
    rules = derive_rules(trace, stop=trace.requests, capacity=70, in_bytes=False, server=server, max_age=1)
    with proxy(server, rules) as client:
        sent, hit_ratio = send_in_time(traffic["time"], traffic["item"], client.hits)
    trace = make_trace(time=sent, item=traffic["item"])
    assert rules.table.height > 1 and hit_ratio > 0.2
    assert replayed_hit_ratio(trace, "rules", rules) == pytest.approx(hit_ratio, abs=TWO_POINTS)
    longer = replace(rules, table=rules.table.with_columns(pl.col("ttl") * 4))
    assert replayed_hit_ratio(trace, "rules", longer) > hit_ratio + 0.01  # so timers did expire


@pytest.mark.slow
@both_proxies
def test_a_time_scaled_real_log_hits_as_its_replay_does(server, real_trace, make_trace):
    requests = open_trace(real_trace("nasa-1995.tsv.gz")).frame().head(10_000)
    times = (requests["time"] - requests["time"][0]) * (30 / (requests["time"][-1] - requests["time"][0]))
    keys = requests["key"].str.replace_all(r"\s", "_")
    trace = make_trace(time=times, item=keys)
    rules = derive_rules(trace, stop=5000, capacity="10%", in_bytes=False, server=server)
    with proxy(server, rules) as client:
        sent, hit_ratio = send_in_time(times, keys, client.hits)
    assert replayed_hit_ratio(make_trace(time=sent, item=keys), "rules", rules) == pytest.approx(
        hit_ratio, abs=TWO_POINTS
    )


@pytest.mark.parametrize("server", ["redis", "redis-getex"])
def test_a_fixed_ttl_in_redis_hits_as_its_replay_does(server, make_trace):
    traffic, restarts = site_traffic(requests=1200, seconds=2.0), server == "redis-getex"
    with redis_server() as client:

        def hits(key):
            found = client.getex(key, px=300) if restarts else client.get(key)
            return bool(found) or not client.set(key, "x", px=300)

        sent, hit_ratio = send_in_time(traffic["time"], traffic["item"], hits)
    trace = make_trace(time=sent, item=traffic["item"])
    close = pytest.approx(hit_ratio, abs=TWO_POINTS)
    assert replayed_hit_ratio(trace, f"ttl:seconds=0.3:reset={restarts}") == close
    assert replayed_hit_ratio(trace, "rules", written_rules(default=0.3, server=server)) == close
    assert replayed_hit_ratio(trace, f"ttl:seconds=0.3:reset={not restarts}") != close
