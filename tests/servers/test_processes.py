import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from pipeline.base.errors import PipelineError
from pipeline.servers.clock import SteppedClock
from pipeline.servers.processes import LOOPBACK, free_port, running, wait_until

SERVER = (
    "import socket, sys, time; s = socket.create_server(('127.0.0.1', int(sys.argv[1]))); time.sleep(300)"
)
OWNER = f"""
import pathlib, sys, time
from pipeline.servers.processes import running
with running([sys.executable, "-c", {SERVER!r}, sys.argv[1]], int(sys.argv[1]), pathlib.Path()):
    print(flush=True)
    time.sleep(300)
"""


def listens(port):
    with suppress(ConnectionError), socket.create_connection((LOOPBACK, port)):
        return True
    return False


def test_a_server_ends_with_its_block_even_after_an_error():
    port = free_port()
    with pytest.raises(KeyError), running([sys.executable, "-c", SERVER, str(port)], port, Path()):
        assert listens(port)
        raise KeyError
    assert not listens(port)


def test_a_server_on_a_stepped_clock_leaves_no_shared_memory(library):
    library("libfaketimeMT.so.1")
    port, clock = free_port(), SteppedClock(Path(), 1.7e9)
    with running([sys.executable, "-c", SERVER, str(port)], port, Path(), clock.environment) as server:
        assert listens(port)
    shared = Path("/dev/shm" + clock.environment["FAKETIME_SHARED"].split()[1])
    assert shared.exists()
    del clock
    assert not shared.exists() and list(Path("/dev/shm").glob(f"*faketime_*_{server.pid}")) == []


def test_a_server_ends_when_its_owner_is_killed():
    port = free_port()
    with subprocess.Popen([sys.executable, "-c", OWNER, str(port)], stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        assert listens(port)
        owner.send_signal(signal.SIGKILL)
    wait_until(lambda: not listens(port), "the server to end")


def test_a_server_that_does_not_start_gives_its_own_words():
    command = [sys.executable, "-c", "exit('no such setting')"]
    with (
        pytest.raises(PipelineError, match="did not start: no such setting"),
        running(command, free_port(), Path()),
    ):
        pass
