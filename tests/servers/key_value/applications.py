"""Read-through applications, run against the real servers, and the captures that they leave."""

import math
import socket
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline import ingest
from pipeline.servers.key_value.product import Command
from pipeline.servers.memcached import rig as memcached_rig
from pipeline.servers.processes import LOOPBACK, find_program, free_port, running, wait_until
from pipeline.servers.redis.rig import RedisClient
from pipeline.servers.redis.settings import RedisSettings
from pipeline.traces.formats.key_value.vocabulary import DELETE, GET, SET

START = 1_710_331_200
BATCH = 16
LAST_KEY = b"the-end"


class Kind(NamedTuple):
    """Keys of one prefix. `habit` is `refill`, `rewrite` (a read, then always a write), `read` or `write`."""

    prefix: str
    share: float
    keys: int
    zipf: float
    size: int
    ttl: float = math.inf
    habit: str = "refill"
    updates: float = 0.0  # the share of its requests that overwrite a key unasked, and a fifth as many delete


WORKLOADS = {
    "pages": [
        Kind("page:", 0.6, 20_000, 0.8, 600, 90),
        Kind("user:", 0.4, 10_000, 1.0, 150, 600, updates=0.1),
    ],
    "shop": [
        Kind("shop:item:", 0.65, 15_000, 0.95, 400, updates=0.05),
        Kind("shop:search:", 0.2, 10**6, 0.3, 900, 300),
        Kind("cart:", 0.1, 1500, 0.5, 100, 120, "rewrite"),
        Kind("log:", 0.05, 10**7, 0.0, 200, 60, "write"),
    ],
}


def requests(kinds, count=60_000, rate=300, seed=0):
    """Rows of (time, habit, key, size, ttl)."""
    random = np.random.default_rng(seed)
    chosen = random.choice(len(kinds), count, p=[kind.share for kind in kinds])
    times, rows = START + np.arange(count) / rate, [None] * count
    for index, kind in enumerate(kinds):
        places = np.flatnonzero(chosen == index)
        weights = np.arange(1, min(kind.keys, 10**6) + 1) ** -kind.zipf
        ranks = random.choice(len(weights), len(places), p=weights / weights.sum())
        sizes = (kind.size * np.random.default_rng(index).lognormal(0, 0.5, len(weights))).astype(int) + 1
        for place, rank, luck in zip(places, ranks, random.random(len(places)), strict=True):
            habit = "write" if luck < kind.updates else "delete" if luck < 1.2 * kind.updates else kind.habit
            rows[place] = (
                times[place],
                habit,
                f"{kind.prefix}{rank:08}".encode(),
                int(sizes[rank]),
                kind.ttl,
            )
    return rows


def run(client, rows):
    """Whether each read hit."""
    hits, batch = [], {}
    for row in [*rows, None]:
        if row is None or row[2] in batch or len(batch) == BATCH:
            hits += _send(client, list(batch.values()))
            batch = {}
        if row:
            batch[row[2]] = row
    return np.array(hits)


def _send(client, batch):
    client.set_clock(batch[0][0])
    actions = {"write": SET, "delete": DELETE}
    commands = [Command(actions.get(habit, GET), *rest) for _, habit, *rest in batch]
    found = list(zip(batch, commands, client.perform(commands), strict=True))
    client.perform(
        [
            command._replace(action=SET)
            for row, command, hit in found
            if row[1] == "rewrite" or (row[1] == "refill" and not hit)
        ]
    )
    return [hit for _, command, hit in found if command.action == GET]


@contextmanager
def capturing(client, path, opening):
    """Save what a second connection prints, once it has sent `opening`, until the block ends."""
    with socket.create_connection(client.connection.getpeername()) as watcher, Path(path).open("wb") as file:
        watcher.sendall(opening + b"\r\n")
        lines = watcher.makefile("rb")
        file.write(lines.readline())

        def copy():
            for line in lines:
                if LAST_KEY in line:
                    return
                file.write(line)

        copier = threading.Thread(target=copy, daemon=True)
        copier.start()
        yield

        def has_ended():
            client.perform([Command(GET, LAST_KEY)])
            copier.join(0.05)
            return not copier.is_alive()

        wait_until(has_ended, "the end of the capture")


class WallClock:
    """Waits until as much time has passed as the requests say."""

    def __init__(self):
        self.now, self.ahead = START, time.monotonic() - START

    def set(self, now):
        self.now = now
        time.sleep(max(now + self.ahead - time.monotonic(), 0))


@contextmanager
def unmodified_redis(settings):
    """On its own allocator and on the machine's clock, unlike the one of `verify --real`."""
    port = free_port()
    flags = [word for line in settings.config() for word in f"--{line}".split()]
    command = [
        find_program("redis-server", "redis-server"),
        "--bind",
        LOOPBACK,
        "--port",
        str(port),
        "--save",
        "",
    ]
    with (
        running([*command, *flags], port, Path.cwd()),
        socket.create_connection((LOOPBACK, port)) as connection,
    ):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield RedisClient(connection, WallClock())


class Real(NamedTuple):
    hits: np.ndarray
    memory: int
    peak_memory: int
    trace: object


def on_real_server(settings, rows, capture=None):
    """`capture` names the log to make."""
    is_redis = isinstance(settings, RedisSettings)
    with unmodified_redis(settings) if is_redis else memcached_rig.start(settings, START) as client:
        if capture:
            with capturing(
                client, capture, b"MONITOR" if is_redis else b"watch fetchers mutations evictions"
            ):
                hits = run(client, rows)
        else:
            hits = run(client, rows)
        facts = redis_facts(client) if is_redis else {}
    memory, peak = (int(facts.get(name, 0)) for name in ("used_memory", "used_memory_peak"))
    return Real(hits, memory, peak, capture and ingest(capture, Path(capture).with_suffix(".parquet")))


def redis_facts(client):
    [text] = client.call([("INFO",)])
    return dict(line.split(":", 1) for line in text.decode().splitlines() if ":" in line)


def monitor_log(rows, path="monitor.log", first=0):
    """The capture of a Redis with no limit on memory, made without one. It starts at the row `first`."""
    deadlines, lines = {}, []
    for index, (now, habit, key, size, ttl) in enumerate(rows):
        commands = {"write": [], "delete": [f'"DEL" "{key.decode()}"']}.get(
            habit, [f'"GET" "{key.decode()}"']
        )
        if habit in ("write", "rewrite") or (habit == "refill" and now > deadlines.get(key, 0)):
            commands.append(
                f'"SET" "{key.decode()}" "{"v" * size}"' + (f' "EX" "{ttl}"' if ttl < math.inf else "")
            )
            deadlines[key] = now + ttl
        if habit == "delete":
            deadlines[key] = 0
        if index >= first:
            lines += [f"{now:.6f} [0 127.0.0.1:5000] {command}\n" for command in commands]
    Path(path).write_text("".join(lines))
    return path
