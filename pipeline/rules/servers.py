"""How each server's timers behave."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.errors import unknown_name


@dataclass(frozen=True)
class Server:
    """A server with `whole_seconds` counts a TTL from the start of the second in which it stores the item.

    `overrun` is how long it goes on serving after that, and `boundary_hits` is the fate of a request at
    the very end.
    """

    restarts: bool = False
    boundary_hits: bool = False
    whole_seconds: bool = False
    overrun: float = 0.0
    longest_ttl: float = 365 * 86400.0

    @property
    def resolution(self) -> float:
        return 1.0 if self.whole_seconds else 0.001

    def offsets(self, times: Floats) -> Floats:
        """What the server's clock adds to the TTL of an item stored at each time."""
        return self.overrun - (times - np.floor(times) if self.whole_seconds else np.zeros(len(times)))

    def writable(self, ttl: float) -> float:
        """The longest TTL, up to `ttl`, that the server's configuration can hold."""
        ticks = math.floor(min(ttl, self.longest_ttl) / self.resolution + 1e-6)
        return round(ticks * self.resolution, 3)


SERVERS = {
    "nginx": Server(whole_seconds=True, overrun=1.0),
    "varnish": Server(),
    "redis": Server(boundary_hits=True),
    "redis-getex": Server(restarts=True, boundary_hits=True),
    "memcached": Server(whole_seconds=True, longest_ttl=30 * 86400.0),  # it reads a longer one as a date
}


def find_server(name: object) -> Server:
    if not isinstance(name, str) or name not in SERVERS:
        raise unknown_name("server", name, SERVERS)
    return SERVERS[name]
