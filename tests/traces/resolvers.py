"""Real resolvers on loopback, which know only made-up names and have nowhere else to ask."""

import getpass
import socket
import struct
from contextlib import contextmanager
from pathlib import Path

from pipeline.servers.processes import LOOPBACK, PATIENCE, free_port, running

TYPES = {"A": 1, "TXT": 16, "AAAA": 28}


def ask(port, name, kind="A"):
    labels = b"".join(bytes([len(label)]) + label.encode() for label in [*name.split("."), ""])
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE)
        client.sendto(
            struct.pack(">6H", 1, 0x100, 1, 0, 0, 0) + labels + struct.pack(">HH", TYPES[kind], 1),
            (LOOPBACK, port),
        )
        client.recv(4096)


@contextmanager
def dnsmasq(program, name, *settings):
    """Yields its port. It logs to `name`/queries.log."""
    folder, port = Path(name).absolute(), free_port()
    folder.mkdir()
    alone = [
        "--conf-file=/dev/null",
        "--no-resolv",
        "--no-hosts",
        "--pid-file=",
        f"--user={getpass.getuser()}",
    ]
    place = [f"--listen-address={LOOPBACK}", "--bind-interfaces", f"--port={port}"]
    logging = f"--log-facility={folder}/queries.log"
    with running(
        [program("dnsmasq"), "--keep-in-foreground", *alone, *place, logging, *settings], port, folder
    ):
        yield port


def origin(program):
    """It answers for every name under `example`, with a TTL of an hour."""
    return dnsmasq(
        program,
        "origin",
        "--address=/example/192.0.2.1",
        "--address=/example/2001:db8::1",
        "--local-ttl=3600",
    )


@contextmanager
def unbound(program, origin_port, *settings):
    """Yields its port. It logs to unbound/queries.log."""
    folder, port = Path("unbound").absolute(), free_port()
    folder.mkdir()
    server = [
        f"interface: {LOOPBACK}@{port}",
        f"outgoing-interface: {LOOPBACK}",
        f'directory: "{folder}"',
        f'logfile: "{folder}/queries.log"',
        *('username: ""', 'chroot: ""', 'pidfile: ""', "use-syslog: no", "do-ip6: no"),
        *("module-config: iterator", "do-not-query-localhost: no", *settings),
    ]
    forward = ["forward-zone:", 'name: "."', f"forward-addr: {LOOPBACK}@{origin_port}"]
    (folder / "unbound.conf").write_text("\n".join(["server:", *server, *forward, ""]))
    with running([program("unbound"), "-d", "-c", folder / "unbound.conf"], port, folder):
        yield port
