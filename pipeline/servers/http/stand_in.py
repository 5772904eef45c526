"""A client and a stand-in origin, on either side of a real cache. One loop serves both, so nothing races.

Each request tells the origin what the log shows for it. The origin then behaves as a file server does: it
answers ranges, and conditional requests against an ETag that changes with the size.
"""

import re
import socket
from dataclasses import dataclass
from selectors import EVENT_READ, EVENT_WRITE, DefaultSelector

from pipeline.base.errors import PipelineError
from pipeline.servers.processes import LOOPBACK, PATIENCE

_ZEROS = memoryview(bytes(2**20))
_END_OF_HEAD = b"\r\n\r\n"
_USUAL_HEADERS = (
    "Server: stand-in\r\nContent-Type: application/octet-stream\r\n"
    "Last-Modified: Thu, 01 Jan 1970 00:00:01 GMT\r\nConnection: close\r\n"
)


def header(head: str, name: str) -> str:
    found = re.search(rf"(?i)\r\n{name}: *([^\r]*)", head)
    return found[1] if found else ""


def reply_to(head: str) -> tuple[bytes, int]:
    """The head of the origin's reply, and the length of its body. `X-Logged` has the status and size."""
    status, size = map(int, header(head, "X-Logged").split())
    lines, length = _USUAL_HEADERS, size
    if status == 200:
        lines += f'ETag: "{size}"\r\nAccept-Ranges: bytes\r\n'
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", header(head, "Range"))
        if header(head, "If-None-Match") == f'"{size}"':
            status = 304
        elif asked and size:
            first, last = int(asked[1]), min(int(asked[2]), size - 1)
            status, length = (206, last - first + 1) if first <= last else (416, 0)
            lines += f"Content-Range: bytes {f'{first}-{last}' if length else '*'}/{size}\r\n"
    has_body = status not in (204, 304)
    lines += f"Content-Length: {length}\r\n" * has_body
    return f"HTTP/1.1 {status} OK\r\n{lines}\r\n".encode(), length * (
        has_body and not head.startswith("HEAD")
    )


@dataclass
class _Exchange:
    """One of the cache's connections to the origin: what has come in, and what has yet to go out."""

    received: bytes = b""
    head: bytes = b""
    body: int = 0


class StandIn:
    """`asked` counts the requests that reached the origin."""

    def __init__(self) -> None:
        self._listener = socket.create_server((LOOPBACK, 0))
        self._selector = DefaultSelector()
        self._selector.register(self._listener, EVENT_READ)
        self._client: socket.socket | None = None
        self.address = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        self.asked = 0

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()

    def request(self, port: int, text: str, longest_read: float) -> str:
        """The head of the cache's reply. A body above `longest_read` is left, as by an aborted download."""
        head, received = self._head(port, text)
        if not head:  # a step of the clock closed the idle connection
            head, received = self._head(port, text)
        if not head:
            raise PipelineError("The server closed the connection without a reply.")
        has_body = not text.startswith("HEAD") and head[9:12] not in ("204", "304")
        left = int(header(head, "Content-Length") or 0) * has_body - received
        if header(head, "X-Cache-Status") == "STALE":  # nginx gives up its update if the client leaves
            longest_read = left
        while 0 < left <= longest_read and (data := self._receive()):
            left -= len(data)
        if left or header(head, "Connection") == "close":
            self._hang_up()
        return head

    def settle(self, asked: int) -> None:
        """Serve the fetches that outlast their request, until there have been `asked` and all have ended."""
        while self.asked < asked or any(key.data for key in self._selector.get_map().values()):
            if self._serve():
                self._hang_up()

    def _head(self, port: int, text: str) -> tuple[str, int]:
        """With the number of bytes of the body that came with it."""
        if self._client is None:
            self._client = socket.create_connection((LOOPBACK, port), PATIENCE)
            self._selector.register(self._client, EVENT_READ)
        received = b""
        try:
            self._client.sendall(text.encode())
        except ConnectionError:
            self._hang_up()
            return "", 0
        while _END_OF_HEAD not in received:
            if not (data := self._receive()):
                self._hang_up()
                return "", 0
            received += data
        head, _, body = received.partition(_END_OF_HEAD)
        return head.decode("latin-1"), len(body)

    def _receive(self) -> bytes:
        assert self._client
        while not self._serve():
            pass
        try:
            return self._client.recv(2**18)
        except ConnectionError:
            return b""

    def _hang_up(self) -> None:
        if self._client:
            self._drop(self._client)
            self._client = None

    def _drop(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        connection.close()

    def _serve(self) -> bool:
        """Give the origin a turn. Returns whether the client has something to read."""
        if not (ready := self._selector.select(PATIENCE)):
            raise PipelineError(f"The server sent nothing for {PATIENCE:.0f} seconds.")
        for key, _ in ready:
            if key.fileobj is self._listener:
                connection, _ = self._listener.accept()
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._selector.register(connection, EVENT_READ, _Exchange())
            elif isinstance(key.fileobj, socket.socket) and key.data:
                try:
                    self._answer(key.fileobj, key.data)
                except ConnectionError:
                    self._drop(key.fileobj)
        return any(key.fileobj is self._client for key, _ in ready)

    def _answer(self, connection: socket.socket, exchange: _Exchange) -> None:
        if not exchange.head and not exchange.body:
            if not (data := connection.recv(2**16)):
                raise ConnectionError
            exchange.received += data
            if exchange.received.endswith(_END_OF_HEAD):
                exchange.head, exchange.body = reply_to(exchange.received.decode("latin-1"))
                exchange.received = b""
                self.asked += 1
        if exchange.head or exchange.body:
            sent = connection.sendmsg([exchange.head, _ZEROS[: exchange.body]])
            exchange.body -= max(sent - len(exchange.head), 0)
            exchange.head = exchange.head[sent:]
        self._selector.modify(
            connection, EVENT_WRITE if exchange.head or exchange.body else EVENT_READ, exchange
        )
