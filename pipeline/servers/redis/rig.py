"""The installed redis-server on loopback, with a clock that we step.

jemalloc cannot start under libfaketime, so the server runs on libc's allocator. Each value is padded to take
the memory that jemalloc would give it.
"""

import math
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.base.errors import PipelineError
from pipeline.servers.clock import SteppedClock
from pipeline.servers.key_value.product import Command
from pipeline.servers.key_value.rig import TICK
from pipeline.servers.key_value.steps import GETEX
from pipeline.servers.processes import LOOPBACK, PATIENCE, find_program, free_port, running
from pipeline.servers.redis.memory import value_cost
from pipeline.servers.redis.settings import RedisSettings
from pipeline.traces.formats.key_value import vocabulary as words

_LIBC_OVERHEAD = 8  # for each of a value's allocations, net of what libc saves on the key's
_PLAIN = {words.GET: "GET", words.INSPECT: "EXISTS", words.DELETE: "DEL"}


class RedisClient:
    def __init__(self, connection: socket.socket, clock: SteppedClock) -> None:
        self.connection, self.replies, self.clock = connection, connection.makefile("rb"), clock

    def set_clock(self, now: float) -> None:
        """The first command after a step wakes the server's timer, which moves its LRU clock."""
        if now - self.clock.now >= TICK:
            self.clock.set(now)
            self.call([("PING",)])

    def perform(self, commands: Sequence[Command]) -> list[bool]:
        return [reply not in (None, 0) for reply in self.call([_words(command) for command in commands])]

    def stand_in_size(self, size: int, encoding: int, elements: int) -> int:
        cost = value_cost(size, encoding, elements)
        return cost - _LIBC_OVERHEAD if cost <= 48 else cost - 2 * _LIBC_OVERHEAD

    def call(self, commands: Sequence[Sequence[Any]]) -> list[Any]:
        """Each command's reply. A write that is refused for lack of memory gives None."""
        lines = []
        for command in commands:
            lines.append(b"*%d" % len(command))
            for word in command:
                data = word if isinstance(word, bytes) else str(word).encode()
                lines += [b"$%d" % len(data), data]
        try:
            self.connection.sendall(b"\r\n".join([*lines, b""]))
            return [self._reply() for _ in commands]
        except OSError as error:
            raise PipelineError(f"redis-server stopped answering: {error}.") from error

    def _reply(self) -> Any:
        line = self.replies.readline().rstrip()
        kind, rest = line[:1], line[1:]
        if line == b"$-1" or line.startswith(b"-OOM"):
            return None
        if kind == b"$":
            return self.replies.read(int(rest) + 2)[:-2]
        if kind not in (b":", b"+"):
            raise PipelineError(f"redis-server answered {line[:200]!r}. --real needs Redis 6.2 or later.")
        return int(rest) if kind == b":" else rest


def _words(command: Command) -> tuple[Any, ...]:
    action, key, size, ttl = command
    expiry = ("PX", math.ceil(min(ttl, 1e12) * 1000)) if ttl < math.inf else ()
    if action in _PLAIN:
        return _PLAIN[action], key
    if action == GETEX:
        return "GETEX", key, *expiry
    if action == words.EXPIRE:
        return ("PEXPIRE", key, expiry[1]) if expiry else ("PERSIST", key)
    options = {words.SET: expiry, words.REPLACE: ("XX", *expiry), words.UPDATE: ("XX", "KEEPTTL")}
    return "SET", key, b"v" * size, *options[action]


@contextmanager
def start(settings: RedisSettings, now: float) -> Iterator[RedisClient]:
    program, port = find_program("redis-server", "redis-server"), free_port()
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "redis.conf").write_text("\n".join([*settings.config(), ""]))
        clock = SteppedClock(folder, now)
        command = [program, "redis.conf", "--bind", LOOPBACK, "--port", str(port), "--save", ""]
        with (
            running(command, port, folder, clock.environment),
            socket.create_connection((LOOPBACK, port), PATIENCE) as connection,
        ):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield RedisClient(connection, clock)
