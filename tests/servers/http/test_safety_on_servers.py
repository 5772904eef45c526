"""Faults that a cache's config can have, each tried on the real server with each form of the export."""

import subprocess
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

import pipeline
from pipeline.servers.processes import wait_until
from pipeline.servers.registry import server_for
from tests.rules.sites import written_rules
from tests.servers.http.made_up import plan_for, settings
from tests.servers.http.proxies import proxy

ADVISED = settings(ttl=600, page_ttl=300, largest=50_000)
INHERITED = "add_header Strict-Transport-Security max-age=60; proxy_set_header X-Forwarded-For $remote_addr;"
OWN_LINES = "listen PORT; client_max_body_size 5m; rewrite ^/old$ /new; location /closed/ { deny all; }"
FORMS = {
    "nginx": ("nginx", f"{INHERITED} WHOLE access_log cache.log pipeline;"),
    "nginx, plain rules": ("nginx", f"{INHERITED} WHOLE"),
    "nginx, in a server": ("nginx", f"HTTP server {{ {OWN_LINES} {INHERITED} SNIPPET }}"),
    "nginx, in a location": (
        "nginx",
        f"HTTP server {{ {OWN_LINES} location / {{ proxy_pass http://ORIGIN; {INHERITED} SNIPPET }} }}",
    ),
    "varnish": ("varnish", "WHOLE"),
    "varnish, plain rules": ("varnish", "WHOLE"),
    "varnish, in a VCL": ("varnish", 'vcl 4.1; import std; backend own { .host = "ORIGIN"; } SNIPPET'),
}


@pytest.fixture(scope="module")
def start(program, tmp_path_factory):
    """start(form) gives a client. Each server starts once, so each test has URLs of its own."""

    with ExitStack() as stack:

        @cache
        def started(form):
            server, around = FORMS[form]
            plan = written_rules(default=600) if "plain" in form else plan_for(server, ADVISED)
            folder = tmp_path_factory.mktemp(server)
            return stack.enter_context(
                proxy(program, server, plan, folder, around, credential_header=["X-Tenant"])
            )

        yield started


@pytest.fixture(params=FORMS)
def client(request, start):
    return start(request.param)


def forms(word):
    return pytest.mark.parametrize("client", [form for form in FORMS if word(form)], indirect=True)


advised = forms(lambda form: "plain" not in form)
nginx = forms(lambda form: form.startswith("nginx"))


def test_a_redirect_to_https_does_not_loop(client):
    asks_to_be_kept = "X-Reply: Cache-Control: max-age=600"
    assert client.reply("/loop", "X-Forwarded-Proto: http", asks_to_be_kept).status == 301
    assert client.reply("/loop", "X-Forwarded-Proto: https").status == 200
    assert client.hits("/loop", "X-Forwarded-Proto: https")
    assert client.reply("/loop", "X-Forwarded-Proto: http").status == 301


@pytest.mark.parametrize("url", ["/mine", "/mine.png"])
def test_a_reply_to_credentials_is_neither_stored_nor_taken_from_the_cache(client, url):
    headers = [
        "Authorization: Basic eDp5",
        "X-API-Key: 0",
        "x-auth-token: a",
        "Remote-User: a",
        "X-Tenant: a",
    ]
    for header in headers:
        assert not client.stores(url, header, "X-Reply: Cache-Control: public, max-age=60"), header
    assert client.stores(url)
    assert not any(client.hits(url, header) for header in headers)


def test_what_the_origin_keeps_private_is_not_stored(client):
    replies = [
        ["Cache-Control: private"],
        ["Cache-Control: private", "Surrogate-Control: max-age=600"],
        ["Cache-Control: no-store", "Surrogate-Control: content=ESI/1.0"],
        ["Cache-Control: public", "Cache-Control: private"],
        ["Cache-Control: max-age=0"],
        ["Set-Cookie: session=1"],
    ]
    for number, reply in enumerate(replies):
        for url in (f"/kept/{number}", f"/kept/{number}.png"):
            assert not client.stores(url, *(f"X-Reply: {header}" for header in reply)), reply
            assert not client.hits(url), reply


def test_only_a_200_is_stored(client):
    for status in (301, 302, 404, 500):
        assert not client.stores(f"/{status}", f"X-Status: {status}", "X-Reply: Cache-Control: max-age=60")


def test_one_host_does_not_get_the_pages_of_another(client):
    assert client.stores("/host", host="site.example:8443")
    assert client.seen[-1][2].get_all("Host") == ["site.example:8443"]
    assert client.stores("/host") and client.stores("/host", "X-Forwarded-Host: other.example")
    client.reply("/host", host="site.example:8443", method="POST", body="a")
    assert client.seen[-1][2].get_all("Host") == ["site.example:8443"]


def test_a_websocket_carries_data_both_ways(client):
    assert client.stores("/socket")
    with client.connect("/socket", "Upgrade: websocket", "Connection: Upgrade") as connection:
        replies = connection.makefile("rb")
        assert replies.readline().split()[1] == b"101"
        while replies.readline().strip():
            pass
        connection.sendall(b"ping")
        assert replies.read(4) == b"PING"
    assert client.seen[-1][2]["X-Forwarded-For"] == "127.0.0.1"


def test_a_large_post_reaches_the_origin(client):
    body = "x" * 2**21
    assert client.reply("/upload?a=%2F", method="POST", body=body).status == 200
    method, target, _, received = client.seen[-1]
    assert (method, target, received) == ("POST", "/upload?a=%2F", body.encode())


@nginx
def test_inherited_headers_are_kept(client):
    for request in [{}, {}, {"method": "POST", "body": "a"}]:
        assert client.reply("/inherited", **request).headers["Strict-Transport-Security"] == "max-age=60"
        assert client.seen[-1][2]["X-Forwarded-For"] == "127.0.0.1"


@forms(lambda form: form.startswith("nginx, in"))
def test_a_snippet_leaves_the_servers_own_lines_in_force(client):
    assert client.reply("/closed/a.png").status == 403
    assert client.reply("/.pipeline/600s").status == 404
    client.reply("/old")
    assert client.seen[-1][1] == "/new"


@advised
def test_a_cookie_bypasses_pages_and_not_static_files(client):
    assert not client.stores("/page", "Cookie: a=1")
    assert client.stores("/page") and not client.hits("/page", "Cookie: a=1")
    assert client.stores("/shared.css", "Cookie: a=1") and client.hits("/shared.css")
    assert not client.stores("/index.php/a.css", "Cookie: a=1")


@advised
def test_a_client_cannot_choose_its_own_rule(client):
    assert not client.stores("/login", "X-Pipeline-TTL: 60s")
    assert not client.stores("/own", "Cookie: a=1", "X-Pipeline-Kind: static")
    assert client.stores("/poison", "X-Pipeline-URL: /victim") and not client.hits("/victim")


@advised
def test_a_reply_above_the_largest_is_not_stored(client):
    assert client.stores("/fits.png", "X-Length: 50000")
    assert not client.stores("/too-long.png", "X-Length: 50001")


@pytest.mark.parametrize("form", ["nginx", "varnish"])
def test_the_exported_log_format_is_read_back(form, start, program):
    client = start(form)
    requests = [[], [], ["Range: bytes=2-5"], ["X-API-Key: a"]]
    replies = [client.reply("/logged.png?v=1", "X-Length: 10", *headers) for headers in requests]
    assert [reply.headers["X-Cache-Status"] for reply in replies] == ["MISS", "HIT", "HIT", "BYPASS"]

    def logged():
        if form == "nginx":
            text = (client.folder / "cache.log").read_text()
        else:
            layout = (client.folder / "whole").read_text().split("varnishncsa -F '")[1].split("'")[0]
            command = [program("varnishncsa"), "-d", "-n", client.folder / "work", "-F", layout]
            text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [line for line in text.splitlines(keepends=True) if "/logged" in line]

    wait_until(lambda: len(logged()) == 4, "the log")
    Path("new.log").write_text("".join(logged()))
    pipeline.ingest("new.log", output="new.parquet")
    trace = pipeline.Trace.load("new.parquet")
    assert trace.keys().to_list() == ["site.example/logged.png?v=1"]
    assert sorted(trace.frame()["cache_status"]) == ["BYPASS", "HIT", "HIT", "MISS"]
    assert trace.frame()["range_start"].drop_nulls().to_list() == [2]
    assert server_for(trace) == form
