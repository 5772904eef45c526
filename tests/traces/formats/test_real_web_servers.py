"""Logs that the real servers write, on loopback and in front of an origin of our own."""

import http.client
import os
import subprocess
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from pipeline import ingest
from pipeline.servers.processes import LOOPBACK, free_port, running, wait_until
from tests.traces.logs import requests

pytestmark = pytest.mark.slow

SIZES = {"a.example/logo.png": 5000, "a.example/search?q=a%20b": 2000, "b.example/logo.png": 3000}
REQUESTS = [
    ("GET", "a.example", "/logo.png", {}),
    ("GET", "A.Example:80", "/logo.png", {"X-Forwarded-For": "192.0.2.1, 10.0.0.1"}),
    ("GET", "a.example", "/search?q=a%20b", {"User-Agent": 'An "odd" [hit] agent'}),
    ("GET", "b.example", "/logo.png", {}),
    ("GET", "a.example", "/logo.png", {"If-None-Match": '"1"'}),
    ("GET", "a.example", "/logo.png", {"Range": "bytes=100-199"}),
    ("POST", "a.example", "/login", {}),
]
KEYS = [host.lower().removesuffix(":80") + url for _, host, url, _ in REQUESTS]


class Origin(BaseHTTPRequestHandler):
    def do_GET(self):
        size = SIZES[self.headers["Host"].lower().partition(":")[0] + self.path]
        headers = {"Cache-Control": "max-age=600", "ETag": '"1"', "Content-Type": "image/PNG; a=b"}
        if self.headers["If-None-Match"]:
            self.answer(304, 0, headers)
        elif self.headers["Range"]:
            self.answer(206, 100, headers | {"Content-Range": f"bytes 100-199/{size}"})
        else:
            self.answer(200, size, headers | {"Accept-Ranges": "bytes"})

    def do_POST(self):
        self.answer(302, 0, {"Location": "/"})

    def answer(self, status, size, headers):
        self.server.asked += 1
        self.send_response(status)
        for name, value in (headers | ({} if status == 304 else {"Content-Length": size})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"x" * size)

    def log_message(self, *arguments):
        pass


class Site:
    """What a server under test is put in front of, and what its clients saw."""

    def __init__(self, origin, folder):
        self.origin, self.folder, self.port = origin, folder, free_port()
        self.address, self.upstream = f"{LOOPBACK}:{self.port}", f"{LOOPBACK}:{origin.server_port}"
        self.statuses, self.hits = [], []

    def serve(self, command, config, **environment):
        (self.folder / "config").write_text(config)
        return running(command, self.port, self.folder, environment)

    def visit(self, *logs):
        for method, host, url, headers in REQUESTS:
            before, client = self.origin.asked, http.client.HTTPConnection(LOOPBACK, self.port, timeout=120)
            client.request(method, url, headers={"Host": host, "Connection": "close", **headers})
            reply = client.getresponse()
            reply.read()
            client.close()
            self.statuses.append(reply.status)
            self.hits.append(self.origin.asked == before)
            for log in logs:
                wait_until(lambda log=log: (self.folder / log).exists(), "the log")
        for log in logs:
            wait_until(lambda log=log: b"/login" in (self.folder / log).read_bytes(), "the last request")

    def check(self, log, format, *, hits=True, ranges=True, exact=True, **options):
        """Some servers count headers among the bytes sent, and are not `exact`."""
        trace = ingest(self.folder / log, **options)
        rows = requests(trace)
        assert (trace.origin["format"], trace.origin["skipped"]) == (format, 0)
        assert rows["key"].to_list() == KEYS
        assert rows["method"].to_list() == [method for method, *_ in REQUESTS]
        assert rows["status"].to_list() == self.statuses
        for key, size in rows["key", "size"].rows()[:-1]:
            assert 0 <= size - SIZES[key] <= (0 if exact else 600)
        if hits:
            assert any(self.hits)
            assert rows["hit"].fill_null(False).to_list() == self.hits
        if ranges:
            assert rows["range_start", "range_end"].row(5) == (100, 199)
            assert rows["content_type"][0] == "image/png"


@pytest.fixture
def site():
    with ThreadingHTTPServer((LOOPBACK, 0), Origin) as origin, tempfile.TemporaryDirectory() as folder:
        origin.asked = 0
        Path(folder).chmod(0o777)  # Squid will not run as root
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        yield Site(origin, Path(folder))
        origin.shutdown()


NGINX_FORMATS = {
    "combined": '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent" $http_x_forwarded_for $host $upstream_cache_status '
    '"$http_range" "$sent_http_content_type"',
    "custom": "$msec $upstream_cache_status $request_time $request_method $host $request_uri $status "
    '$upstream_addr $body_bytes_sent $http_range "$sent_http_content_type"',
    "logfmt": 'time=$time_iso8601 host=$http_host request="$request" status=$status size=$body_bytes_sent '
    'cache=$upstream_cache_status content_range="$sent_http_content_range" type="$sent_http_content_type"',
    "json": '{"msec":$msec,"host":"$host","request_method":"$request_method","uri":"$uri","args":"$args",'
    '"status":$status,"request_length":$request_length,"body_bytes_sent":$body_bytes_sent,'
    '"upstream_cache_status":"$upstream_cache_status","http_range":"$http_range",'
    '"sent_http_content_type":"$sent_http_content_type","request_completion":"$request_completion"}',
}


def test_nginx(program, site):
    logs = "".join(
        f"log_format as_{name} {'escape=json' * (name == 'json')} '{text}'; access_log {name}.log as_{name};"
        for name, text in NGINX_FORMATS.items()
    )
    paths = "".join(
        f"{name}_temp_path temp;" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    config = f"""daemon off; master_process off; pid pid; events {{}}
        http {{ {paths} {logs} proxy_cache_path cache keys_zone=all:1m;
            server {{ listen {site.address}; location / {{
                proxy_pass http://{site.upstream}; proxy_set_header Host $host;
                proxy_cache all; proxy_cache_key $host$request_uri; }} }} }}"""
    with site.serve([program("nginx"), "-p", site.folder, "-c", "config", "-e", "stderr"], config):
        site.visit(*(f"{name}.log" for name in NGINX_FORMATS))
    for name in NGINX_FORMATS:
        site.check(f"{name}.log", name)
    site.check("combined.log", "nginx", log_format=NGINX_FORMATS["combined"])


def test_haproxy(program, site):
    config = f"""
global
    log stdout format rfc3164 local0
    maxconn 50
cache all
    total-max-size 4
    max-age 600
listen web
    bind {site.address}
    mode http
    log global
    option httplog
    timeout client 2m
    timeout server 2m
    timeout connect 2m
    capture request header User-Agent len 64
    capture request header Host len 64
    capture request header Range len 64
    http-request cache-use all
    http-response cache-store all
    server origin {site.upstream}
"""
    with site.serve([program("haproxy"), "-db", "-f", "config"], config):
        site.visit("server.log")
    site.check("server.log", "haproxy", ranges=False, exact=False)


def test_varnish(program, site):
    work = ["-n", site.folder / "work"]
    command = [program("varnishd"), "-F", "-j", "none", "-T", "none", *work, "-a", site.address]
    added = 'cache=%{Varnish:handling}x range="%{Range}i" type="%{Content-Type}o"'
    readers = {
        "log": [program("varnishlog")],
        "grouped": [program("varnishlog"), "-g", "request"],
        "verbose": [program("varnishlog"), "-v"],
        "ncsa": [program("varnishncsa")],
        "added": [program("varnishncsa"), "-F", f'%h %l %u %t "%r" %s %b "%{{Referer}}i" "-" {added}'],
    }

    def holds_every_request(name):
        text = subprocess.run([*readers[name], *work, "-d"], capture_output=True, check=True).stdout
        (site.folder / name).write_bytes(text)
        return text.count(b"ReqAcct") == len(REQUESTS) or text.count(b"\n") == len(REQUESTS)

    with site.serve([*command, "-b", site.upstream, "-s", "malloc,4m"], ""):
        site.visit()
        for name in readers:
            wait_until(lambda name=name: holds_every_request(name), "Varnish's log")
    for name in ("log", "grouped", "verbose"):
        site.check(name, "varnishlog")
    site.check("ncsa", "varnishncsa", hits=False, ranges=False)
    site.check("added", "varnishncsa")


def test_squid(program, site):
    """Every request goes to a peer that is given by its address, so Squid has no name to look up."""
    quiet = "no-query no-digest no-netdb-exchange"
    config = f"""
        http_port {site.address} accel
        cache_peer {LOOPBACK} parent {site.origin.server_port} 0 originserver {quiet}
        never_direct allow all
        http_access allow all
        pinger_enable off
        udp_incoming_address {LOOPBACK}
        visible_hostname localhost
        pid_filename none
        netdb_filename none
        cache_log /dev/null
        strip_query_terms off
        access_log stdio:{site.folder}/native.log squid
        access_log stdio:{site.folder}/combined.log combined
    """
    with site.serve(
        [program("squid"), "-N", "-n", f"test{os.getpid()}", "-f", site.folder / "config"], config
    ):
        site.visit("native.log", "combined.log")
    site.check("native.log", "squid", ranges=False, exact=False)
    site.check("combined.log", "combined", ranges=False, exact=False)


@pytest.mark.parametrize(("encoding", "format"), [("json", "json"), ("console", "caddy")])
def test_caddy(program, site, encoding, format):
    config = f"""{{
        admin off
        auto_https off
    }}
    http://:{site.port} {{
        bind {LOOPBACK}
        reverse_proxy {site.upstream}
        log {{
            output stdout
            format {encoding}
        }}
    }}"""
    command = [program("caddy"), "run", "--config", "config", "--adapter", "caddyfile"]
    with site.serve(command, config, XDG_CONFIG_HOME=str(site.folder), XDG_DATA_HOME=str(site.folder)):
        site.visit("server.log")
    site.check("server.log", format, hits=False)
