"""The installed memcached on loopback, with a clock that we step."""

import getpass
import math
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.base.errors import PipelineError
from pipeline.servers.clock import SteppedClock
from pipeline.servers.key_value.product import Command
from pipeline.servers.key_value.steps import GETEX
from pipeline.servers.key_value.tuning import LONGEST_TTL
from pipeline.servers.memcached.settings import MemcachedSettings
from pipeline.servers.processes import LOOPBACK, PATIENCE, find_program, free_port, running, wait_until
from pipeline.traces.formats.key_value import vocabulary as words

_LINES = {
    words.GET: "mg {key} s",
    words.INSPECT: "mg {key} s u",
    GETEX: "mg {key} s T{ttl}",
    words.EXPIRE: "mg {key} s T{ttl}",
    words.DELETE: "delete {key}",
    words.SET: "set {key} 0 {ttl} {size}\r\n{value}",
    words.REPLACE: "replace {key} 0 {ttl} {size}\r\n{value}",
    words.UPDATE: "append {key} 0 0 0\r\n",  # only an append keeps the TTL
}


class MemcachedClient:
    def __init__(self, connection: socket.socket, clock: SteppedClock) -> None:
        self.connection, self.replies, self.clock = connection, connection.makefile("rb"), clock

    def set_clock(self, now: float) -> None:
        """The thread that moves the server's clock is the one that accepts connections, so one wakes it."""
        if int(now) > int(self.clock.now):
            self.clock.set(int(now))
            socket.create_connection(self.connection.getpeername(), PATIENCE).close()
            wait_until(lambda: int(self.stats()["time"]) >= int(now), "memcached's clock to move")

    def perform(self, commands: Sequence[Command]) -> list[bool]:
        self._send([self._line(command) for command in commands])
        return [self._reply().startswith(("HD", "STORED", "DELETED")) for _ in commands]

    def stand_in_size(self, size: int, encoding: int, elements: int) -> int:
        return size

    def stats(self) -> dict[str, str]:
        self._send(["stats"])
        return dict(line.split(" ", 2)[1:] for line in iter(self._reply, "END"))

    def _line(self, command: Command) -> str:
        action, key, size, seconds = command
        ttl = math.ceil(seconds) if seconds < 2**31 - self.clock.now else 0
        ttl += int(self.clock.now) if ttl > LONGEST_TTL else 0
        return _LINES[action].format(key=key.decode(), ttl=ttl, size=size, value="v" * size)

    def _send(self, lines: list[str]) -> None:
        self.connection.sendall("\r\n".join([*lines, ""]).encode())

    def _reply(self) -> str:
        line = self.replies.readline().decode(errors="replace").rstrip()
        if not line or line.startswith(("ERROR", "CLIENT_ERROR")):
            raise PipelineError(f"memcached answered {line[:200]!r}. --real needs memcached 1.6.10 or later.")
        return line


@contextmanager
def start(settings: MemcachedSettings, now: float) -> Iterator[MemcachedClient]:
    program, port = find_program("memcached", "memcached"), free_port()
    with TemporaryDirectory() as name:
        clock = SteppedClock(Path(name), int(now))
        command = [program, "-l", LOOPBACK, "-p", str(port), "-U", "0", "-t", "1", "-u", getpass.getuser()]
        with (
            running([*command, *" ".join(settings.config()).split()], port, Path(name), clock.environment),
            socket.create_connection((LOOPBACK, port), PATIENCE) as connection,
        ):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield MemcachedClient(connection, clock)
