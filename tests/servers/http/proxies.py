"""Real nginx and Varnish, running an export unchanged, before an origin that does what each request asks."""

import socket
import threading
from contextlib import contextmanager
from http.client import HTTPResponse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pipeline
from pipeline.servers.nginx import rig as nginx
from pipeline.servers.processes import LOOPBACK, free_port, running
from pipeline.servers.varnish import rig as varnish


class _Origin(BaseHTTPRequestHandler):
    """Keeps each request, and adds whatever its X-Reply headers ask for. It sends plain HTTP to HTTPS."""

    protocol_version = "HTTP/1.1"

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.path, self.headers, body))
        if self.headers["Upgrade"] == "websocket" and self.headers["Connection"].lower() == "upgrade":
            self.wfile.write(b"HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: upgrade\r\n\r\n")
            self.wfile.write(self.rfile.read(4).upper())
            self.close_connection = True
            return
        is_plain = self.headers["X-Forwarded-Proto"] == "http"
        self.send_response(int(self.headers.get("X-Status", 301 if is_plain else 200)))
        self.send_header("Content-Length", length := int(self.headers.get("X-Length", 0)))
        for header in self.headers.get_all("X-Reply", []):
            self.send_header(*header.split(": ", 1))
        self.end_headers()
        self.wfile.write(bytes(length))

    do_POST = do_GET

    def parse_request(self):
        # The standard parser would split a target at bytes that are spaces in Latin-1.
        self.raw_requestline = self.raw_requestline.decode("ascii", "backslashreplace").encode()
        return super().parse_request()

    def log_message(self, *_):
        pass


class Client:
    """Sends request targets byte for byte, which HTTP libraries refuse to do."""

    def __init__(self, port, seen, folder):
        self.port, self.seen, self.folder = port, seen, folder

    def connect(self, target, *headers, host="site.example", method="GET", body=""):
        lines = [f"{method} {target} HTTP/1.1", f"Host: {host}", *headers]
        lines += [f"Content-Length: {len(body)}"] if body else []
        connection = socket.create_connection((LOOPBACK, self.port), 60)
        connection.sendall("\r\n".join([*lines, "", body]).encode())
        return connection

    def reply(self, target, *headers, **request):
        with self.connect(target, *headers, **request) as connection:
            reply = HTTPResponse(connection)
            reply.begin()
            reply.read()
        return reply

    def hits(self, target, *headers, **request):
        """Whether the cache answered without asking the origin."""
        asked, reply = len(self.seen), self.reply(target, *headers, **request)
        assert reply.status not in (400, 502, 503), target
        return len(self.seen) == asked

    def stores(self, target, *headers, **request):
        assert not self.hits(target, *headers, **request)
        return self.hits(target, *headers, **request)


@contextmanager
def proxy(program, server, plan, folder, around="WHOLE", **options):
    """In `around`, WHOLE, HTTP and SNIPPET stand for the exports, and PORT and ORIGIN for the addresses."""
    with ThreadingHTTPServer((LOOPBACK, 0), _Origin) as origin:
        origin.seen, port = [], free_port()
        options |= {"origin": f"{LOOPBACK}:{origin.server_port}", "listen": f"{LOOPBACK}:{port}"}
        text = around.replace("PORT", options["listen"]).replace("ORIGIN", options["origin"])
        for word, snippet in [("WHOLE", None), ("HTTP", "http"), ("SNIPPET", "server")]:
            if word in around:
                path = pipeline.export(
                    plan, to=server, output=folder / word.lower(), snippet=snippet, **options
                ).path
                text = (
                    path.read_text()
                    if text == word and server == "varnish"
                    else text.replace(word, f'include "{path}";')
                )
        if server == "nginx":
            command = nginx.command(program("nginx"), folder, f"access_log access.log;\n{text}")
        else:
            command = varnish.command(program("varnishd"), folder, port, text)
        threading.Thread(target=origin.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with running(command, port, folder):
                yield Client(port, origin.seen, folder)
        finally:
            origin.shutdown()
