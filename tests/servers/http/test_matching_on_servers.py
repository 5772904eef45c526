"""A twin, nginx and Varnish must agree on which rule takes a URL, however awkward its text."""

from urllib.parse import quote

import polars as pl
import pytest

from pipeline.rules.classes import UrlClass, classify
from pipeline.rules.patterns import first_matches
from pipeline.rules.tables import patterns_of
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.http.urls import without_parameters
from tests.rules.sites import written_rules
from tests.servers.http.made_up import plan_for
from tests.servers.http.proxies import proxy

both_servers = pytest.mark.parametrize("server", ["nginx", "varnish"])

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


def stored_by(client, urls):
    parts = {url: url.removeprefix("http://").partition("/") for url in urls}
    return {
        url: client.stores(f"/{path}", host=host or "site.example") for url, (host, _, path) in parts.items()
    }


def test_replay_matches_urls_as_they_were_sent():
    matched = first_matches(patterns_of(RULES), pl.Series(list(STORED)))
    assert dict(zip(STORED, RULES.table["ttl"].gather(matched) > 0, strict=True)) == STORED


@both_servers
def test_the_server_matches_plain_rules_as_replay_does(server, program, tmp_path):
    with proxy(program, server, RULES, tmp_path) as client:
        assert stored_by(client, STORED) == STORED
        assert "/x/../img/a" in [target for _, target, *_ in client.seen]
        assert not client.hits("/img/a", "Cookie: session=1")


@both_servers
def test_the_server_matches_classes_as_the_twin_does(server, program, tmp_path):
    classes = [
        *(UrlClass(prefix=prefix) for prefix in AWKWARD_PREFIXES),
        *(UrlClass("hashed"), UrlClass("static", "/img/", extension=".png"), UrlClass("apis", query=False)),
        *(UrlClass("pages", "/img/a", exact=True), UrlClass(prefix="cdn.example/")),
    ]
    settings = Settings(10**7, (*(Rule(urls, 60) for urls in classes), Rule(UrlClass(), 0)))
    urls = [*STORED, "/app.3f2a9b1c.js", "/app.js", "/img/b.png", "/img/b.png?token=1", "/api/a", "/api/a?b"]
    expected = dict(zip(urls, classify(settings.classes, pl.Series(urls)) < len(classes), strict=True))
    assert 15 < sum(expected.values()) < len(urls) - 15
    with proxy(program, server, plan_for(server, settings), tmp_path) as client:
        assert stored_by(client, urls) == expected


@both_servers
def test_the_server_ignores_parameters_as_the_twin_does(server, program, tmp_path):
    ignored = ("utm", "a.b", "c[]")
    keys = {
        "/a": "/a",
        "/a?utm=1": "/a",
        "/a?utm&a.b=2&c[]=": "/a",
        "/a?x=1": "/a?x=1",
        "/a?utm=1&x=1": "/a?x=1",
        "/a?x=1&utm=1": "/a?x=1",
        "/a?x=1&y=2": "/a?x=1&y=2",
        "/a?x=1&utm=1&y=2&utm=2": "/a?x=1&y=2",
        **{url: url for url in ("/a?xutm=1", "/a?utm2=1", "/a?axb=1", "/a?x=utm", "/a?x=?utm=1", "/a&utm=1")},
    }
    assert without_parameters(pl.Series(list(keys)), ignored).to_list() == list(keys.values())
    plan = plan_for(server, Settings(10**7, (Rule(UrlClass(), 60),), ignored=ignored))
    with proxy(program, server, plan, tmp_path) as client:
        assert {url: client.hits(url) for url in keys} == {url: url != key for url, key in keys.items()}
        client.reply("/b?utm=1")
        assert client.seen[-1][1] == "/b?utm=1"
