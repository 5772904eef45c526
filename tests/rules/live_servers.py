"""An origin, nginx, varnishd and redis-server on loopback, each for the length of a `with` block."""

import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import pipeline

NGINX_MAIN = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off; keepalive_requests 1000000;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    include "{rules}";
}}
"""


class _Origin(BaseHTTPRequestHandler):
    """Numbers its answers, and adds whatever a request's X-Reply headers ask for."""

    protocol_version = "HTTP/1.1"

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.path, body))
        self.send_response(int(self.headers.get("X-Status", 200)))
        self.send_header("X-Answer", len(self.server.seen))
        self.send_header("Content-Length", 0)
        for header in self.headers.get_all("X-Reply", []):
            self.send_header(*header.split(": ", 1))
        self.end_headers()

    do_POST = do_GET

    def parse_request(self):
        # The standard parser would split a target at bytes that are spaces in Latin-1.
        self.raw_requestline = self.raw_requestline.decode("ascii", "backslashreplace").encode()
        return super().parse_request()

    def log_message(self, *_):
        pass


class Client:
    """Sends request targets byte for byte, which HTTP libraries refuse to do."""

    def __init__(self, connection, origin):
        self.connection, self.replies, self.origin = connection, connection.makefile("rb"), origin

    def hits(self, target, *headers, host="site.example", method="GET", body=""):
        """Whether the cache answered without asking the origin."""
        asked = len(self.origin.seen)
        lines = [f"{method} {target} HTTP/1.1", f"Host: {host}", *headers]
        lines += [f"Content-Length: {len(body)}"] if body else []
        self.connection.sendall("\r\n".join([*lines, "", body]).encode())
        status = self.replies.readline()
        reply = b"".join(iter(lambda: self.replies.readline().strip(), b""))
        assert b"X-Answer" in reply, (target, status)
        return len(self.origin.seen) == asked


def _program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def _running(command, port):
    log = Path(f"server-{port}.log")
    with log.open("w") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 60
        while True:
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            try:
                connection = socket.create_connection(("127.0.0.1", port), timeout=60)
                break
            except ConnectionRefusedError:
                time.sleep(0.02)
        with connection:
            yield connection
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def proxy(server, plan):
    """A client of nginx or Varnish, which is running the plan's export unchanged."""
    program = _program({"nginx": "nginx", "varnish": "varnishd"}[server])
    with ThreadingHTTPServer(("127.0.0.1", 0), _Origin) as origin:
        origin.seen, port = [], _free_port()
        folder = Path(f"{server}-{port}").resolve()
        addresses = {"origin": f"127.0.0.1:{origin.server_port}", "listen": f"127.0.0.1:{port}"}
        config = pipeline.export(plan, to=server, output=folder / "rules", **addresses).path
        if server == "nginx":
            (folder / "nginx.conf").write_text(NGINX_MAIN.format(rules=config))
            command = [program, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"]
        else:
            command = [program, "-j", "none", "-F", "-a", addresses["listen"], "-T", "none", "-f", config]
            command += [
                "-n",
                folder / "work",
                "-s",
                "malloc,16m",
                "-p",
                "thread_pool_min=10",
                "-p",
                "vsl_space=2m",
            ]
        threading.Thread(target=origin.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with _running(command, port) as connection:
                client = Client(connection, origin)
                client.hits("/ready")
                yield client
        finally:
            origin.shutdown()


@contextmanager
def redis_server():
    redis = pytest.importorskip("redis")
    port = _free_port()
    command = [_program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with _running(command, port), redis.Redis("127.0.0.1", port) as client:
        client.ping()
        yield client


def send_in_time(times, keys, hits):
    """Make each request at its time. Returns when each was really made, and the hit ratio."""
    start, sent, found = time.time(), [], 0
    for moment, key in zip(times, keys, strict=True):
        time.sleep(max(start + moment - time.time(), 0))
        sent.append(time.time())
        found += hits(key)
    return sent, found / len(sent)
