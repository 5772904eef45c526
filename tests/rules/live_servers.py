"""redis-server on loopback, for the length of a `with` block."""

import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from pipeline.servers.processes import LOOPBACK, free_port, running


@contextmanager
def redis_server(program):
    redis = pytest.importorskip("redis")
    port = free_port()
    command = [program("redis-server"), "--bind", LOOPBACK, "--port", str(port), "--save", ""]
    with running(command, port, Path()), redis.Redis(LOOPBACK, port) as client:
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
